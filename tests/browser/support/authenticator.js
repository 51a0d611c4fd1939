// An authenticator app, made of a QR decoder and oathtool.

import { execFileSync } from "node:child_process";

import jsQR from "jsqr";
import { PNG } from "pngjs";

export async function scan(image) {
  const { data, width, height } = PNG.sync.read(await image.screenshot());
  return new URL(jsQR(new Uint8ClampedArray(data), width, height).data);
}

/** A code works once, so a second one within the same half minute comes from the next step. */
export function totp(secret, stepsAhead = 0) {
  const moment = Math.floor(Date.now() / 1000) + 30 * stepsAhead;
  return execFileSync("oathtool", ["--totp", "--base32", `--now=@${moment}`, secret], { encoding: "utf8" }).trim();
}
