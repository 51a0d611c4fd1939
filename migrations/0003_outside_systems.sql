-- Moodle links, custom domains and signing keys.

CREATE TABLE moodle_links (
    realm uuid PRIMARY KEY DEFAULT current_realm(),
    -- Goes into the ids of the site's accounts, so that another site's people never get the same ones.
    site uuid NOT NULL,
    -- The database URL and the peppers, encrypted.
    secrets bytea NOT NULL,
    prefix text NOT NULL,
    role text NOT NULL,
    site_url text
);
CALL isolate('moodle_links');

-- Several tenants may claim a domain; one can prove it.
CREATE TABLE domains (
    tenant_id uuid REFERENCES tenants ON DELETE CASCADE,
    domain text,
    token text NOT NULL,
    verified_at timestamptz,
    PRIMARY KEY (tenant_id, domain)
);
CREATE UNIQUE INDEX domain_taken ON domains (domain) WHERE verified_at IS NOT NULL;
CALL isolate('domains', 'central_realm()');

CREATE TABLE signing_keys (
    id uuid PRIMARY KEY,
    private_key bytea NOT NULL,
    retired_at timestamptz
);
CREATE UNIQUE INDEX one_key_signs ON signing_keys ((true)) WHERE retired_at IS NULL;
CALL isolate('signing_keys', 'central_realm()');

ALTER TABLE key_checks ADD changed_at timestamptz;
CREATE INDEX ON tenants (id) WHERE database_url IS NOT NULL;
