-- Realms, accounts and what a signed-in device holds.

-- The realm that the transaction acts in: a tenant's id, nil for central, or NULL if none was set.
CREATE FUNCTION current_realm() RETURNS uuid LANGUAGE sql STABLE PARALLEL SAFE
    RETURN nullif(current_setting('tenantry.realm', true), '')::uuid;

CREATE FUNCTION central_realm() RETURNS uuid LANGUAGE sql IMMUTABLE PARALLEL SAFE
    RETURN '00000000-0000-0000-0000-000000000000'::uuid;

-- Shows a table's rows only to the realm that owns them, and to the maintenance handle.
-- `owner` is the expression for a row's realm. The subqueries make each setting be read once per statement.
CREATE PROCEDURE isolate(target regclass, owner text DEFAULT 'realm') LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY', target);
    EXECUTE format(
        $sql$CREATE POLICY own_realm ON %s USING (
            %s = (SELECT current_realm()) OR (SELECT current_setting('tenantry.maintenance', true) = 'on')
        )$sql$, target, owner);
END $$;

-- Central tables

CREATE TABLE key_checks (
    name text PRIMARY KEY,
    fingerprint bytea NOT NULL
);
CALL isolate('key_checks', 'central_realm()');

CREATE TABLE tenants (
    id uuid PRIMARY KEY,
    slug text NOT NULL UNIQUE,
    name text NOT NULL,
    status text NOT NULL CHECK (status IN ('provisioning', 'active', 'suspended', 'deleting')),
    subscription_status text NOT NULL DEFAULT 'none'
        CHECK (subscription_status IN ('none', 'trialing', 'active', 'past_due', 'canceled')),
    plan text,
    billing_details jsonb,
    onboarding_completed_at timestamptz,
    database_url bytea,
    created_at timestamptz NOT NULL
);
CALL isolate('tenants', 'central_realm()');

-- Every slug that was ever given out. A row outlives its tenant, and a change of slug, until it is released.
CREATE TABLE slugs (
    slug text PRIMARY KEY,
    tenant_id uuid NOT NULL
);
CALL isolate('slugs', 'central_realm()');

-- Which email has an account where. A copy for finding things: the tenant's own row decides.
CREATE TABLE account_directory (
    tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
    guard text NOT NULL,
    account_id uuid NOT NULL,
    email text NOT NULL,
    platform boolean NOT NULL,
    last_login_at timestamptz,
    PRIMARY KEY (tenant_id, guard, account_id)
);
CREATE INDEX ON account_directory (email);
CREATE INDEX ON account_directory (account_id) WHERE platform;
CALL isolate('account_directory', 'central_realm()');

CREATE TABLE saas_tenant_admins (
    admin_id uuid PRIMARY KEY,
    tenant_id uuid NOT NULL REFERENCES tenants ON DELETE CASCADE,
    email text NOT NULL
);
CREATE INDEX ON saas_tenant_admins (tenant_id);
CALL isolate('saas_tenant_admins', 'central_realm()');

-- Tables that every realm has

CREATE TABLE users (
    id uuid NOT NULL,
    tenant_id uuid DEFAULT nullif(current_realm(), central_realm()),
    realm uuid GENERATED ALWAYS AS (coalesce(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    search text GENERATED ALWAYS AS (email || ' ' || lower(name) || ' ' || coalesce(username, '')) STORED,
    authority text NOT NULL CHECK (authority IN ('local', 'platform', 'moodle')),
    moodle_id bigint,
    email text NOT NULL,
    username text,
    name text NOT NULL,
    avatar text,
    status text NOT NULL DEFAULT 'active' CHECK (status IN ('active', 'inactive', 'suspended')),
    email_verified boolean NOT NULL,
    password_hash text,
    must_change_password boolean NOT NULL,
    epoch bigint NOT NULL DEFAULT 0,
    totp_seed bytea,
    totp_pending_seed bytea,
    totp_last_step bigint NOT NULL DEFAULT 0,
    recovery_codes bytea[] NOT NULL DEFAULT '{}',
    roles text[] NOT NULL DEFAULT '{}',
    granted text[] NOT NULL DEFAULT '{}',
    denied text[] NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL,
    last_login_at timestamptz,
    PRIMARY KEY (realm, id),
    CONSTRAINT only_local_accounts_have_passwords CHECK (authority = 'local' OR password_hash IS NULL),
    CONSTRAINT owners_are_platform_accounts CHECK (authority = 'platform' OR NOT 'owner' = ANY (roles))
);
CREATE TABLE admins (LIKE users INCLUDING ALL, CHECK (authority = 'local' AND roles = '{}'));

CREATE UNIQUE INDEX users_email_taken ON users (realm, email) WHERE authority <> 'moodle';
CREATE UNIQUE INDEX users_username_taken ON users (realm, username) WHERE authority <> 'moodle' AND username IS NOT NULL;
CREATE UNIQUE INDEX ON users (realm, moodle_id) WHERE moodle_id IS NOT NULL;
CREATE INDEX ON users (realm) WHERE authority = 'platform';
CREATE UNIQUE INDEX admins_email_taken ON admins (realm, email);
CREATE UNIQUE INDEX admins_username_taken ON admins (realm, username) WHERE username IS NOT NULL;
CALL isolate('users');
CALL isolate('admins');

CREATE TABLE settings (
    realm uuid PRIMARY KEY DEFAULT current_realm(),
    logo_url text,
    color text,
    sign_up text NOT NULL CHECK (sign_up IN ('off', 'anyone', 'domains')),
    sign_up_domains text[] NOT NULL,
    require_two_factor boolean NOT NULL
);
CALL isolate('settings');

CREATE TABLE roles (
    realm uuid DEFAULT current_realm(),
    name text,
    label text NOT NULL,
    permissions text[] NOT NULL,
    PRIMARY KEY (realm, name)
);
CALL isolate('roles');

CREATE TABLE role_overrides (
    realm uuid DEFAULT current_realm(),
    role text CHECK (role <> 'owner'),
    code text,
    enabled boolean NOT NULL,
    PRIMARY KEY (realm, role, code)
);
CALL isolate('role_overrides');

CREATE TABLE grants (
    realm uuid DEFAULT current_realm(),
    id uuid,
    guard text NOT NULL,
    account_id uuid NOT NULL,
    mode text NOT NULL CHECK (mode IN ('cookie', 'token')),
    device_id text NOT NULL,
    ip text,
    user_agent text NOT NULL,
    epoch bigint NOT NULL,
    passed_second_factor boolean NOT NULL,
    remember_hash bytea,
    impersonator_id uuid,
    impersonator_grant uuid,
    refresh_window_ends_at timestamptz,
    refresh_count integer NOT NULL DEFAULT 0,
    proved_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL,
    last_used_at timestamptz NOT NULL,
    awake_since timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    revoked_at timestamptz,
    PRIMARY KEY (realm, id)
);
CREATE INDEX ON grants (realm, account_id);
CREATE INDEX ON grants (expires_at);
CALL isolate('grants');

CREATE TABLE refresh_tokens (
    realm uuid DEFAULT current_realm(),
    hash bytea,
    grant_id uuid NOT NULL,
    expires_at timestamptz NOT NULL,
    used_at timestamptz,
    -- Both are set when the token is used, and let a retry get the same successor.
    successor_salt bytea,
    idempotency_hash bytea,
    PRIMARY KEY (realm, hash),
    FOREIGN KEY (realm, grant_id) REFERENCES grants ON DELETE CASCADE
);
CREATE INDEX ON refresh_tokens (realm, grant_id);
CREATE INDEX ON refresh_tokens (expires_at);
CREATE UNIQUE INDEX a_family_never_forks ON refresh_tokens (realm, grant_id) WHERE used_at IS NULL;
CALL isolate('refresh_tokens');

-- In the shape that tower-sessions-sqlx-store expects. It has no policy: each record names its realm.
CREATE TABLE sessions (
    id text PRIMARY KEY,
    data bytea NOT NULL,
    expiry_date timestamptz NOT NULL
);
CREATE INDEX ON sessions (expiry_date);

-- Short-lived secrets that work once: login challenges, mailed links, hand-offs.
CREATE TABLE tickets (
    realm uuid DEFAULT current_realm(),
    hash bytea,
    purpose text NOT NULL,
    data jsonb NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (realm, hash)
);
CREATE INDEX ON tickets (expires_at);
CALL isolate('tickets');

CREATE TABLE throttles (
    realm uuid DEFAULT current_realm(),
    key bytea,
    count integer NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (realm, key)
);
CREATE INDEX ON throttles (expires_at);
CALL isolate('throttles');

-- Wrong passwords in a row. `subject` is an account, or a sign-in name that has none.
-- `device` is empty but for a browser that has signed in to the account before.
CREATE TABLE lockouts (
    realm uuid DEFAULT current_realm(),
    subject bytea,
    device bytea,
    failures integer NOT NULL,
    failures_expire_at timestamptz NOT NULL,
    in_flight integer NOT NULL,
    in_flight_expires_at timestamptz NOT NULL,
    PRIMARY KEY (realm, subject, device)
);
CREATE INDEX ON lockouts (failures_expire_at);
CALL isolate('lockouts');

CREATE TABLE login_attempts (
    realm uuid DEFAULT current_realm(),
    id uuid,
    at timestamptz NOT NULL,
    identifier text NOT NULL,
    outcome text NOT NULL,
    ip text,
    user_agent text NOT NULL,
    PRIMARY KEY (realm, id)
);
CREATE INDEX ON login_attempts (at);
CALL isolate('login_attempts');

CREATE TABLE audit_log (
    realm uuid DEFAULT current_realm(),
    id uuid,
    at timestamptz NOT NULL,
    action text NOT NULL,
    actor_id uuid,
    actor text NOT NULL,
    via text,
    target_id uuid,
    target text,
    ip text,
    user_agent text NOT NULL,
    details jsonb NOT NULL,
    PRIMARY KEY (realm, id)
);
CREATE INDEX ON audit_log (at);
CALL isolate('audit_log');

-- Work that a committed change still owes: mail, and steps in another realm. Payloads are encrypted.
CREATE TABLE outbox (
    realm uuid DEFAULT current_realm(),
    id uuid,
    lane text NOT NULL CHECK (lane IN ('mail', 'task')),
    payload bytea NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    run_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (realm, id)
);
CREATE INDEX ON outbox (lane, run_at);
CALL isolate('outbox');
