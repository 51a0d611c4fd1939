// Small HTTP servers on free loopback ports.

import { once } from "node:events";
import { createServer } from "node:http";

export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    port: server.address().port,
    async stop() {
      server.close();
      server.closeAllConnections();
      await once(server, "close");
    },
  };
}

export async function freePort() {
  const { port, stop } = await listen();
  await stop();
  return port;
}

/** Somebody else's site. Every path is the same page, with a link to the address in `?link=`. */
export function startOtherSite() {
  return listen((request, response) => {
    const link = new URL(request.url, "http://site").searchParams.get("link") ?? "/";
    response.setHeader("Content-Type", "text/html; charset=utf-8");
    response.end(`<!doctype html><link rel="icon" href="data:,"><a href="${encodeURI(link)}">Follow</a>`);
  });
}
