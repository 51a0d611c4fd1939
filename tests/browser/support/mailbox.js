// Reads the mail that the server writes to files.

import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";

import PostalMime from "postal-mime";

import { until } from "./waiting.js";

/** Waits for a mail to `address` with a link to `path`, and returns that link. */
export function linkInMail(directory, address, path) {
  return until(`a mail to ${address} with a link to ${path}`, async () => {
    const names = await readdir(directory).catch(() => []);
    for (const name of names.filter((name) => name.endsWith(".eml"))) {
      const mail = await PostalMime.parse(await readFile(join(directory, name)));
      const link = mail.text?.match(/http:\S+/g)?.find((link) => new URL(link).pathname === path);
      if (link && mail.to[0].address === address) return link;
    }
  });
}
