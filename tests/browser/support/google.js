// Google's part, played by an independent OpenID provider.

import { generateKeyPairSync } from "node:crypto";
import { text } from "node:stream/consumers";

import Provider from "oidc-provider";

import { listen } from "./loopback.js";

const CLIENT = { client_id: "tenantry", client_secret: "a-secret-for-tests" };
const LOGIN_PAGE = `<!doctype html><link rel="icon" href="data:,"><form method="post">
  <input name="email" aria-label="Email"><button name="answer" value="yes">Allow</button><button>Refuse</button></form>`;

function configuration(callback) {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    clients: [{ ...CLIENT, redirect_uris: [callback] }],
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: ["a-cookie-key-for-tests"] },
    claims: { email: ["email", "email_verified"], profile: ["name"] },
    conformIdTokenClaims: false,
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, email) => ({
      accountId: email,
      claims: () => ({ sub: email, email, email_verified: true, name: "Gail Green" }),
    }),
  };
}

async function interact(provider, request, response) {
  if (request.method === "GET") return response.setHeader("Content-Type", "text/html").end(LOGIN_PAGE);
  const form = new URLSearchParams(await text(request));
  if (form.get("answer") !== "yes") return provider.interactionFinished(request, response, { error: "access_denied" });
  const accountId = form.get("email");
  const grant = new provider.Grant({ accountId, clientId: CLIENT.client_id });
  grant.addOIDCScope("openid email profile");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

/** In `behaviour`, `down` drops connections, `silent` never answers, `severs` cuts popups off. */
export async function startGoogle(serverPort) {
  const behaviour = { down: false, silent: false, severs: false };
  const { port, stop } = await listen((request, response) => {
    if (behaviour.silent) return;
    if (behaviour.down) return request.socket.destroy();
    if (behaviour.severs) response.setHeader("Cross-Origin-Opener-Policy", "same-origin");
    return request.url.startsWith("/interaction/") ? interact(provider, request, response) : answer(request, response);
  });
  const issuer = `http://127.0.0.1:${port}`;
  const provider = new Provider(
    issuer,
    configuration(`http://localhost:${serverPort}/api/v1/auth/oauth/google/callback`),
  );
  const answer = provider.callback();
  const settings = {
    GOOGLE_ISSUER: issuer,
    GOOGLE_CLIENT_ID: CLIENT.client_id,
    GOOGLE_CLIENT_SECRET: CLIENT.client_secret,
  };
  return { behaviour, settings, stop };
}

export async function allow(page, email) {
  await page.getByLabel("Email").fill(email);
  await page.getByRole("button", { name: "Allow" }).click({ noWaitAfter: true });
}
