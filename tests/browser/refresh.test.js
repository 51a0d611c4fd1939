// The client renewing an expired token.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { launch, newDevice } from "./support/browser.js";
import { openApp, requestsTo, signedInAs, startFrontEnd } from "./support/front-end.js";
import { freePort } from "./support/loopback.js";
import { PASSWORD, Server } from "./support/server.js";
import { until } from "./support/waiting.js";

const PAT = "pat@example.com";
const REFRESH = "/api/v1/auth/refresh";

let browser, server, frontEnd;

before(async () => {
  const port = await freePort();
  frontEnd = await startFrontEnd(port);
  server = await Server.start({ ...frontEnd.settings, JWT_ACCESS_TTL: "5" }, port);
  browser = await launch();
  await server.addTenant("acme");
  await server.addUser("acme", PAT);
});
after(() => Promise.all([browser?.close(), server?.stop(), frontEnd?.stop()]));

async function logIn(page) {
  await openApp(page, frontEnd.origins.token);
  await page.evaluate((credentials) => window.auth.login(credentials, { redirect: false }), {
    email: PAT,
    password: PASSWORD,
  });
}

async function expiry(page) {
  const { access } = await page.evaluate(() => JSON.parse(Object.values(localStorage)[0]));
  await until(
    "the token to expire",
    async () => (await server.call("acme", "GET", "/auth/me", undefined, access)).status === 401,
  );
}

/** Three calls at once. Returns their statuses. */
const callApi = (page) =>
  page.evaluate(
    (url) =>
      Promise.all(
        [1, 2, 3].map(() =>
          window.auth.fetch(url).then(
            ({ status }) => status,
            () => "failed",
          ),
        ),
      ),
    server.url("acme", "/api/v1/auth/devices"),
  );

for (const hasLocks of [true, false]) {
  test(`two tabs refresh once, ${hasLocks ? "with" : "without"} Web Locks`, async (t) => {
    const first = await newDevice(t, browser);
    if (!hasLocks) await first.context().addInitScript(() => delete Navigator.prototype.locks);
    await logIn(first);
    const second = await openApp(await first.context().newPage(), frontEnd.origins.token);
    await expiry(first);
    const refreshes = requestsTo(first, REFRESH);

    const statuses = await Promise.all([callApi(first), callApi(second)]);

    assert.deepEqual(statuses.flat(), Array(6).fill(200));
    // Without locks both tabs may send it, which the shared key makes one refresh to the server.
    const keys = refreshes.map((request) => request.headers()["idempotency-key"]);
    assert.equal(hasLocks ? keys.length : new Set(keys).size, 1);
    assert.ok(keys[0]);
  });
}

test("a refresh whose answer is lost signs nobody out, and the next call succeeds", async (t) => {
  const page = await newDevice(t, browser);
  await logIn(page);
  await expiry(page);
  await page.evaluate((path) => {
    const real = window.fetch;
    window.fetch = async (request, init) => {
      const response = await real(request, init);
      if (!request.url.endsWith(path)) return response;
      window.fetch = real;
      throw new TypeError("The connection broke.");
    };
  }, REFRESH);

  assert.ok((await callApi(page)).includes("failed"));
  assert.equal(await signedInAs(page), PAT);
  assert.deepEqual(await callApi(page), [200, 200, 200]);
});
