// A seeded platform, and a walk through every page of it.

import assert from "node:assert/strict";

import { totp } from "./authenticator.js";
import { NEW_PASSWORD_FIELDS, button, signIn, submit } from "./browser.js";
import { PASSWORD, ROOT } from "./server.js";

const OWNER = "olive@acme.example";
const LONG_EMAIL = "maximiliane.featherstonehaugh-cholmondeley@research-and-development.acme.example";

export async function seed(server) {
  const acme = await server.addTenant("acme", "Acme");
  await server.addTenant("globex", "Globex");
  await server.addTenant(
    "the-royal-institute-for-the-advancement-of-long-names",
    "Donaudampfschifffahrtsgesellschaftskapitänsschule",
  );
  const closed = await server.addTenant("initech", "Initech");
  await server.manage("", "PATCH", `/tenants/${closed.id}`, { status: "suspended" });
  await server.manage("", "PATCH", `/tenants/${acme.id}`, { subscription_status: "active", plan: "Team" });

  const manage = (...call) => server.manage("acme", ...call);
  await server.addOwner("acme", OWNER, "Olive Owner");
  const manager = await server.addUser("acme", "max@acme.example", { name: "Max Manager", roles: ["manager"] });
  await server.addUser("acme", "mia@acme.example", { name: "Mia Member", permanent: false });
  await server.addUser("acme", LONG_EMAIL, { name: "Maximiliane Featherstonehaugh-Cholmondeley" });
  await manage("PATCH", "/settings", { sign_up: "anyone" });
  await manage("POST", "/admins", { email: "ada@acme.example", name: "Ada Admin", password: PASSWORD });
  await manage("POST", "/roles", { name: "auditor", label: "Auditor", permissions: ["audit.view", "team.view"] });
  await manage("PUT", "/roles/manager/overrides/audit.view", { enabled: true });
  for (const domain of ["login.acme.example", "a-rather-long-name.for-signing-in.acme.example"])
    await manage("POST", "/domains", { domain });
  await server.manage("", "POST", `/tenants/${acme.id}/domains/login.acme.example/approve`, {});
  await manage("POST", "/invitations", { email: "ivy@acme.example", roles: ["member"] });
  await server.manage("globex", "PATCH", "/settings", { color: "#0a7d55", require_two_factor: true });
  await server.addUser("globex", "gus@globex.example");
  for (const password of ["wrong", PASSWORD])
    await server.call("acme", "POST", "/auth/login", { email: LONG_EMAIL, password });
  await server.call("acme", "POST", "/auth/forgot-password", { email: manager.email });
  await server.call("acme", "POST", "/auth/register", { name: "Newt", email: "newt@acme.example" });
  return { acme, manager };
}

/** Calls `look(name)` on each page. */
export async function tour(server, { acme, manager }, page, look) {
  const visit = async (slug, paths, status = 200) => {
    for (const path of paths) {
      const url = server.url(slug, path);
      assert.deepEqual([(await page.goto(url)).status(), page.url()], [status, url]);
      await look(`${slug || "central"}${path.replace(/[\da-f-]{36}/, "id").replace(/\W+/g, "-")}`);
    }
  };

  await visit("", ["/tenant/login", "/tenant/register", "/tenant/register/existing", "/api/v1/docs"]);
  await page.locator("details").evaluateAll((all) => all.forEach((details) => (details.open = true)));
  await look("api-reference-opened");
  await visit("acme", ["/auth/login", "/admin/login", "/auth/register", "/auth/password/reset"]);
  await visit("acme", ["/nowhere"], 404);
  await visit("nobody", ["/"], 404);
  await visit("initech", ["/auth/login"], 403);
  await page.goto(await server.linkMailedTo("ivy@acme.example", "/auth/invitation"));
  await look("invitation");
  await page.goto(await server.linkMailedTo(manager.email, "/auth/password/reset"));
  await look("new-password");
  await page.goto(await server.linkMailedTo("newt@acme.example", "/auth/register/finish"));
  await look("finish-sign-up");
  await page.goto(server.url("", "/tenant/register"));
  await submit(page, "Create organization", {
    organization: "A",
    slug: "www",
    name: "Al",
    email: "al@example.com",
    ...NEW_PASSWORD_FIELDS,
  });
  await look("field-error");
  await signIn(page, server.url("acme"), "nobody@acme.example");
  await look("wrong-password");
  await signIn(page, server.url("acme"), "mia@acme.example");
  await look("forced-password-change");

  await signIn(page, server.url("globex"), "gus@globex.example");
  await look("two-factor-setup");
  await submit(page, "Turn on", { code: totp(await page.locator(".secrets code").innerText()) });
  await look("recovery-codes");
  await visit("globex", ["/account/two-factor"]);
  await visit("globex", ["/admin/settings"], 403);
  await page.context().clearCookies();
  await signIn(page, server.url("globex"), "gus@globex.example");
  await look("two-factor-challenge");

  await signIn(page, server.url("acme"), OWNER);
  await visit("acme", ["/dashboard", "/account", "/account/password", "/account/two-factor", "/account/devices"]);
  await visit("acme", ["/auth/continue?to=login.acme.example"]);
  const tenantPages = ["users", "users/new", "users/import", "invitations", "roles", "roles/auditor", "admins"];
  tenantPages.push("login-attempts", "audit", "api-keys", "domains", "settings", `users/${manager.id}`);
  await visit(
    "acme",
    tenantPages.map((name) => `/admin/${name}`),
  );
  await button(page, "Suspend").click();
  await look("dialog");
  await page.goto(server.url("acme", "/admin/api-keys"));
  await page.getByRole("checkbox", { name: "team.view" }).check();
  await submit(page, "Create key", { name: "Back end" });
  await look("new-api-key");
  await visit("acme", ["/admin/api-keys"]);
  await signIn(page, server.url(), OWNER);
  await visit("", ["/tenant/provisioning", `/billing/${acme.id}`]);

  await page.context().clearCookies();
  await signIn(page, server.url(), ROOT);
  const centralPages = [
    "",
    "/tenants",
    "/tenants/new",
    `/accounts?email=${OWNER}`,
    "/admins",
    "/login-attempts",
    "/audit",
    `/tenants/${acme.id}/domains`,
    `/tenants/${acme.id}/moodle`,
    `/tenants/${acme.id}`,
  ];
  await visit(
    "",
    centralPages.map((name) => `/saas/admin${name}`),
  );
  await button(page.getByRole("row", { name: LONG_EMAIL }), "Impersonate").click();
  await submit(page, "Impersonate", { reason: "Support request" });
  await button(page, "Stop").waitFor();
  await look("impersonation");

  await page.goto(server.url("", "/tenant/register"));
  await submit(page, "Create organization", {
    organization: "Hooli",
    name: "Hal",
    email: "hal@example.com",
    ...NEW_PASSWORD_FIELDS,
  });
  await page.goto(await server.linkMailedTo("hal@example.com", "/auth/email/verify"));
  await look("confirm-email");
}
