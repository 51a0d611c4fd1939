// Every page, on a phone. With SCREENSHOTS set to a directory, also pictures of each: phone, desktop, and desktop in dark.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, test } from "node:test";

import { launch, newDevice } from "./support/browser.js";
import { Server } from "./support/server.js";
import { seed, tour } from "./support/tour.js";

const PHONE = { width: 375, height: 720 };
const DESKTOP = { width: 1200, height: 720 };

let browser, server;

before(async () => {
  browser = await launch();
  // The ids are enough to show the buttons, which nothing here presses.
  const clients = ["GOOGLE", "GITHUB"].flatMap((name) => [
    [`${name}_CLIENT_ID`, "id"],
    [`${name}_CLIENT_SECRET`, "secret"],
  ]);
  server = await Server.start({ APP_NAME: "Tenantry", ...Object.fromEntries(clients) });
});
after(() => Promise.all([browser?.close(), server?.stop()]));

async function photograph(page, name) {
  for (const [look, viewport, colorScheme] of [
    ["dark", DESKTOP, "dark"],
    ["desktop", DESKTOP, "light"],
    ["phone", PHONE, "light"],
  ]) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: join(process.env.SCREENSHOTS, look, `${name}.png`), fullPage: true });
  }
}

test("no page is wider than a phone, has an unlabelled field, or breaks the content security policy", async (t) => {
  const [page, faults] = [await newDevice(t, browser, { viewport: PHONE }), []];
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));

  await tour(server, await seed(server), page, async (name) => {
    const { width, unlabelled } = await page.evaluate(() => ({
      width: document.documentElement.scrollWidth,
      unlabelled: [...document.querySelectorAll("input, select")].filter((field) => field.labels?.length === 0).length,
    }));
    if (width > PHONE.width) faults.push(`${name} is ${width} px wide`);
    if (unlabelled) faults.push(`${name} has a field without a label`);
    if (process.env.SCREENSHOTS) await photograph(page, name);
  });

  assert.deepEqual(faults, []);
});
