// Better Auth on PostgreSQL, with its defaults but for what a benchmark needs.
import { createServer } from "node:http";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import pg from "pg";

const { PORT, DATABASE_URL, COOKIE_CACHE } = process.env;

/** @type {import("better-auth").BetterAuthOptions} */
const options = {
  baseURL: `http://127.0.0.1:${PORT}`,
  database: new pg.Pool({ connectionString: DATABASE_URL }),
  // Only get-session is measured, so signing up need not pay for a hash.
  emailAndPassword: { enabled: true, password: { hash: async () => "unused", verify: async () => false } },
  session: { cookieCache: { enabled: COOKIE_CACHE === "on" } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
};

await (await getMigrations(options)).runMigrations();
createServer(toNodeHandler(betterAuth(options))).listen(Number(PORT), "127.0.0.1");
