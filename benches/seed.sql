-- Fills a migrated database with :tenants tenants of :each users, who all get the central admin's password hash.
-- Ids and names follow from a row's number, as in harness/site.py.

-- The rows are consistent by construction, and checking a million foreign keys is slow.
SET session_replication_role = replica;

CREATE FUNCTION numbered(kind int, number bigint) RETURNS uuid LANGUAGE sql IMMUTABLE
    RETURN (lpad(to_hex(kind), 8, '0') || '000070008000' || lpad(to_hex(number), 12, '0'))::uuid;

INSERT INTO tenants (id, slug, name, status, created_at)
SELECT numbered(1, n), 'tenant-' || n, 'Tenant ' || n, 'active', now() FROM generate_series(0, :tenants - 1) n;

INSERT INTO slugs SELECT slug, id FROM tenants;

INSERT INTO users (
    id, tenant_id, authority, email, name, email_verified, password_hash, must_change_password, roles, created_at
)
SELECT numbered(2, n), numbered(1, n / :each), 'local', 'user-' || lpad(n::text, 7, '0') || '@example.com',
    'User ' || n, true, (SELECT password_hash FROM admins WHERE email = 'root@example.com'), false, '{member}', now()
FROM generate_series(0, :tenants * :each - 1) n;

INSERT INTO account_directory (tenant_id, guard, account_id, email, platform)
SELECT tenant_id, 'web', id, email, false FROM users;
