// Chromium, and the things that a person does in it again and again.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

import { chromium } from "playwright-core";

import { PASSWORD } from "./server.js";
import { PATIENCE_MS } from "./waiting.js";

/** `more` are further flags. */
export function launch(...more) {
  const candidates = process.env.PATH.split(delimiter).map((directory) => join(directory, "chromium"));
  const executablePath = process.env.CHROMIUM ?? candidates.find(existsSync);
  assert.ok(executablePath, "These tests need chromium on PATH, or its path in CHROMIUM.");
  const quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--no-first-run", ...quiet, ...more] });
}

/** A tab in a profile of its own, which is closed when the test ends. */
export async function newDevice(t, browser, options = {}) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(PATIENCE_MS);
  t.after(() => context.close());
  return context.newPage();
}

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const link = (scope, name) => scope.getByRole("link", { name, exact: true });
export const heading = (page) => page.getByRole("heading", { level: 1 }).innerText();

/** Clicks, and waits for the page that follows. */
export async function follow(target) {
  await Promise.all([target.page().waitForEvent("load"), target.click()]);
}

/** Fills the form that has the button `label`, by field name, and sends it. */
export async function submit(page, label, fields = {}) {
  const form = page.locator("form", { has: button(page, label) });
  for (const [name, value] of Object.entries(fields)) {
    const field = form.locator(`[name="${name}"]`);
    await (typeof value === "boolean" ? field.setChecked(value) : field.fill(value));
  }
  await follow(button(form, label));
}

export async function signIn(page, url, email, more = {}) {
  await page.goto(url);
  await submit(page, "Sign in", { email, password: PASSWORD, ...more });
}

export const NEW_PASSWORD_FIELDS = { password: PASSWORD, password_confirmation: PASSWORD };

/** Goes to `url`, and returns the path on which the browser ends up. */
export async function landing(page, url) {
  await page.goto(url);
  return new URL(page.url()).pathname;
}

export async function assertShows(scope, words) {
  const shown = await scope.locator("body").innerText();
  assert.ok(shown.includes(words), `Expected “${words}” in:\n${shown}`);
}
