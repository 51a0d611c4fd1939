// Waiting on a condition that the browser cannot see.

import { setTimeout as pause } from "node:timers/promises";

export const PATIENCE_MS = 30_000;

/** Returns the first truthy result of `look`. */
export async function until(what, look) {
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline) {
    const found = await look();
    if (found) return found;
    await pause(50);
  }
  throw new Error(`Gave up waiting for ${what}.`);
}
