// The client where there is no browser.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

test("importing and initializing the client in Node does nothing", async (t) => {
  const source = await readFile(new URL("../../templates/assets/client.js", import.meta.url));
  const spies = ["fetch", "setTimeout", "setInterval"].map((name) => t.mock.method(globalThis, name));
  const globalsBefore = Object.keys(globalThis);

  const auth = await import(`data:text/javascript;base64,${source.toString("base64")}`);
  auth.startPeriodicRefresh();
  const sessions = [await auth.initialize({ mode: "token" }), await auth.checkAuth(), await auth.requireAuth()];

  assert.deepEqual(sessions, [null, null, null]);
  assert.deepEqual([await auth.requireGuest(), auth.can("team.view")], [true, false]);
  assert.deepEqual(
    spies.map((spy) => spy.mock.callCount()),
    [0, 0, 0],
  );
  assert.deepEqual(Object.keys(globalThis), globalsBefore);
});
