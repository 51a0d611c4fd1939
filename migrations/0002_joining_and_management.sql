-- Invitations, sign-in providers, API keys, and the central count of sign-ins.

CREATE TABLE invitations (
    realm uuid DEFAULT current_realm(),
    id uuid,
    email text NOT NULL,
    roles text[] NOT NULL,
    token_hash bytea NOT NULL,
    -- Whose rights it rests on. They are checked again when it is accepted.
    sender jsonb NOT NULL,
    sent_by text NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (realm, id),
    UNIQUE (realm, email),
    UNIQUE (realm, token_hash)
);
CREATE INDEX ON invitations (expires_at);
CALL isolate('invitations');

-- A user's account at Google or GitHub. It lives in the realm that holds the user's password.
CREATE TABLE provider_links (
    realm uuid DEFAULT current_realm(),
    id uuid,
    account_id uuid NOT NULL,
    provider text NOT NULL,
    subject text NOT NULL,
    email text NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (realm, id),
    UNIQUE (realm, provider, subject),
    FOREIGN KEY (realm, account_id) REFERENCES users ON DELETE CASCADE
);
CREATE INDEX ON provider_links (realm, account_id);
CALL isolate('provider_links');

CREATE TABLE api_keys (
    realm uuid DEFAULT current_realm(),
    id uuid,
    name text NOT NULL,
    hash bytea NOT NULL,
    hint text NOT NULL,
    permissions text[] NOT NULL,
    maker jsonb NOT NULL,
    made_by text NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz,
    last_used_at timestamptz,
    PRIMARY KEY (realm, id),
    UNIQUE (realm, hash)
);
CALL isolate('api_keys');

-- Totals over all realms. A day is spread over several rows so that logins do not queue for one.
CREATE TABLE daily_logins (
    day date,
    shard smallint,
    successes bigint NOT NULL,
    failures bigint NOT NULL,
    PRIMARY KEY (day, shard)
);
CALL isolate('daily_logins', 'central_realm()');
