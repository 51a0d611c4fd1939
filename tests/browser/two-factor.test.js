// The second factor together with remember me.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";

import { scan, totp } from "./support/authenticator.js";
import { assertShows, button, follow, landing, launch, newDevice, signIn, submit } from "./support/browser.js";
import { PASSWORD, Server } from "./support/server.js";

const SESSION_SECONDS = 10;
const PAT = "pat@example.com";

let browser, server;

before(async () => {
  browser = await launch();
  server = await Server.start({ SESSION_LIFETIME: String(SESSION_SECONDS) });
  await server.addTenant("acme", "Acme: School & Co");
  await server.addUser("acme", PAT);
});
after(() => Promise.all([browser?.close(), server?.stop()]));

test("a remembered device outlives its session without a prompt, until another signs it out", async (t) => {
  const at = (path) => server.url("acme", path);
  // A sharp screen, since the decoder stumbles over modules of uneven width.
  const [laptop, phone] = [await newDevice(t, browser, { deviceScaleFactor: 3 }), await newDevice(t, browser)];

  await signIn(laptop, at("/account/two-factor"), PAT);
  await submit(laptop, "Set up", { password: PASSWORD });
  const enrolment = await scan(laptop.getByAltText("QR code"));
  // A colon divides issuer from account in the label, so the name's own is left out.
  assert.equal(decodeURIComponent(enrolment.pathname), `/Acme School & Co:${PAT}`);
  assert.equal(enrolment.searchParams.get("issuer"), "Acme School & Co");
  const secret = enrolment.searchParams.get("secret");
  await submit(laptop, "Turn on", { code: totp(secret) });
  const recoveryCodes = await laptop.locator(".secrets code").allInnerTexts();
  assert.equal(recoveryCodes.length, 10);
  await follow(button(laptop, "Sign out"));

  await signIn(laptop, at(), PAT, { remember: true });
  assert.equal(laptop.url(), at("/auth/2fa"));
  await submit(laptop, "Continue", { code: totp(secret, 1) });
  await signIn(phone, at(), PAT);
  await submit(phone, "Continue", { code: recoveryCodes[0] });
  assert.deepEqual([laptop.url(), phone.url()], [at("/dashboard"), at("/dashboard")]);

  // Asking whether the session has lapsed would keep it alive.
  await pause((SESSION_SECONDS + 2) * 1000);
  assert.equal(await landing(phone, at("/dashboard")), "/auth/login");
  assert.equal(await landing(laptop, at("/dashboard")), "/dashboard");

  await signIn(phone, at("/account/devices"), PAT);
  await submit(phone, "Continue", { code: recoveryCodes[1] });
  await button(phone.getByRole("row", { name: "remembered" }), "Sign out").click();
  await follow(button(phone.getByRole("dialog"), "Sign out"));

  assert.equal(await landing(laptop, at("/dashboard")), "/auth/login");
  await assertShows(phone, "This device");
});
