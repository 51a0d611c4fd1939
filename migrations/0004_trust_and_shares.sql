-- Proofs on sign-ins, tickets that are bound to a host, and an outbox that serves realms in turn.

ALTER TABLE grants
    -- NULL on a sign-in from before proofs, of which only `proved_at` and `passed_second_factor` are known.
    ADD proof jsonb,
    -- Revoked without the sign-ins that were handed off from it.
    ADD revoked_alone boolean NOT NULL DEFAULT false,
    -- Keeps the row past its expiry while a sign-in that was handed off from it may still ask about it.
    ADD kept_until timestamptz;

-- The custom domain that may redeem the ticket. NULL is the realm's own host.
ALTER TABLE tickets ADD custom_domain text;

-- Counts the times that the account has passed from whoever prepared it to its real holder.
ALTER TABLE users ADD claims integer NOT NULL DEFAULT 0;
ALTER TABLE admins ADD claims integer NOT NULL DEFAULT 0;

-- A sign-in from before proofs does not say on which host it was made. If its tenant has ever had a custom domain,
-- it may have been that one.
ALTER TABLE tenants ADD unrecorded_sign_ins text NOT NULL DEFAULT 'trusted'
    CHECK (unrecorded_sign_ins IN ('trusted', 'confined', 'ended'));
UPDATE tenants SET unrecorded_sign_ins = 'confined' WHERE id IN (
    SELECT tenant_id FROM domains WHERE verified_at IS NOT NULL
    UNION
    SELECT target_id FROM audit_log WHERE realm = central_realm() AND action IN ('domain.verified', 'domain.approved')
);

-- Every domain that a tenant has ever proved. The tenant keeps its DNS, so a row outlives the domain and the tenant.
CREATE TABLE proved_domains (domain text PRIMARY KEY);
CALL isolate('proved_domains', 'central_realm()');
INSERT INTO proved_domains
    SELECT domain FROM domains WHERE verified_at IS NOT NULL
    UNION
    SELECT details ->> 'domain' FROM audit_log
    WHERE realm = central_realm() AND action IN ('domain.verified', 'domain.approved') AND details ? 'domain';

-- Bulk mail waits for mail that a person has asked for.
ALTER TABLE outbox ADD bulk boolean NOT NULL DEFAULT false;
CREATE INDEX ON outbox (lane, bulk, realm, run_at);

-- These two tables belong to no realm. Some hosts grant other roles every table, so they too get a policy: they are for
-- connections that are logged in as their owner, whatever role a transaction has switched to, and for backups.
DO $$
DECLARE
    target regclass;
BEGIN
    FOREACH target IN ARRAY ARRAY['sessions', '_sqlx_migrations']::regclass[] LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', target);
        EXECUTE format(
            $sql$CREATE POLICY owner_only ON %s USING (
                (SELECT pg_has_role(session_user, relowner, 'MEMBER') FROM pg_class WHERE oid = %L::regclass)
                OR (SELECT current_setting('tenantry.maintenance', true) = 'on')
            )$sql$, target, target);
    END LOOP;
END $$;
