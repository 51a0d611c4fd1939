-- Gives refresh.pgbench a device for each of :users users, with the token of generation 0.

INSERT INTO grants (
    realm, id, guard, account_id, mode, device_id, user_agent, epoch, passed_second_factor,
    proved_at, created_at, last_used_at, awake_since, expires_at
)
SELECT numbered(1, n / :each), numbered(3, n), 'web', numbered(2, n), 'token', numbered(3, n), '', 0, false,
    now(), now(), now(), now(), now() + interval '30 days'
FROM generate_series(0, :users - 1) n;

INSERT INTO refresh_tokens (realm, hash, grant_id, expires_at)
SELECT numbered(1, n / :each), sha256(int8send(n)), numbered(3, n), now() + interval '30 days'
FROM generate_series(0, :users - 1) n;
