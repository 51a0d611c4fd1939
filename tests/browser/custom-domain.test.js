// The hand-offs of a platform account, whose redirects cross sites under SameSite=Strict.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { assertShows, button, follow, landing, launch, link, newDevice, signIn, submit } from "./support/browser.js";
import { PASSWORD, Server } from "./support/server.js";

const DOMAIN = "login.acme.test";
const OLIVE = "olive@example.com";

let browser, server, onDomain;

before(async () => {
  browser = await launch(`--host-resolver-rules=MAP ${DOMAIN} 127.0.0.1`);
  server = await Server.start();
  onDomain = (path) => `http://${DOMAIN}:${server.port}${path}`;
  const { id } = await server.addTenant("acme", "Acme");
  await server.addOwner("acme", OLIVE, "Olive");
  await server.manage("", "POST", `/tenants/${id}/domains`, { domain: DOMAIN });
  await server.manage("", "POST", `/tenants/${id}/domains/${DOMAIN}/approve`, {});
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("a platform account signs in on the subdomain, and comes back to the page that it asked for", async (t) => {
  const page = await newDevice(t, browser);
  await page.goto(onDomain("/admin/users"));
  await follow(link(page, "Sign in with a tenantry account"));
  await submit(page, "Sign in", { email: OLIVE, password: PASSWORD });
  await button(page, "Continue").click();
  await page.waitForURL(onDomain("/admin/users"));
  await assertShows(page, OLIVE);

  await page.goto(onDomain("/account/password"));
  await assertShows(page, "are managed at");
  await follow(button(page, "Sign out"));
  assert.equal(await landing(page, server.url("acme", "/dashboard")), "/dashboard");
});

test("signing out on central signs out the tenant and its custom domain", async (t) => {
  const page = await newDevice(t, browser);
  await signIn(page, server.url("", "/tenant/login"), OLIVE);
  await button(page, "Open").click();
  await page.waitForURL(server.url("acme", "/dashboard"));
  await page.goto(server.url("acme", `/auth/continue?to=${DOMAIN}`));
  await button(page, "Continue").click();
  await page.waitForURL(onDomain("/dashboard"));

  await page.goto(server.url("", "/tenant/provisioning"));
  await follow(button(page, "Sign out"));

  assert.equal(await landing(page, server.url("acme", "/dashboard")), "/auth/login");
  assert.equal(await landing(page, onDomain("/dashboard")), "/auth/login");
});
