# NOT TESTED. These settings follow the tested nginx.conf and Caddyfile, but no test runs them.
#
# An application behind Tenantry, for Traefik 3's file provider, with an entry point named websecure.
# Unlike the tested files, it leaves two things to the application: Tenantry's cookies reach it, and paths with dot
# segments are not refused. See docs/proxy.md.

http:
  routers:
    central:
      rule: Host(`example.com`) || Host(`www.example.com`)
      priority: 40
      entryPoints: [websecure]
      tls: {}
      service: tenantry
    tenantry-paths:
      rule: >-
        HostRegexp(`^[a-z0-9-]+\.example\.com$`) &&
        PathRegexp(`^/(auth|account|admin|login|api/v1/(auth|admin|docs|openapi\.json)|sanctum/csrf-cookie|\.well-known/jwks\.json)(/|$)`)
      priority: 30
      entryPoints: [websecure]
      tls: {}
      service: tenantry
    # One router and one middleware for each permission.
    reports:
      rule: HostRegexp(`^[a-z0-9-]+\.example\.com$`) && PathRegexp(`(?i)^/+reports([/.;]|$)`)
      priority: 20
      entryPoints: [websecure]
      tls: {}
      middlewares: [may-view-audit]
      service: application
    application:
      rule: HostRegexp(`^[a-z0-9-]+\.example\.com$`)
      priority: 10
      entryPoints: [websecure]
      tls: {}
      middlewares: [signed-in]
      service: application

  # Traefik removes a client's headers that match authResponseHeadersRegex. Many applications read Remote_User or
  # Remote.User as Remote-User, so it also matches every name that has more than letters, digits and hyphens.
  middlewares:
    signed-in:
      forwardAuth:
        address: http://127.0.0.1:8000/auth/verify?redirect=true
        trustForwardHeader: false
        authResponseHeadersRegex: '(?i)^Remote-|[^a-z0-9-]'
    may-view-audit:
      forwardAuth:
        address: http://127.0.0.1:8000/auth/verify?redirect=true&permission=audit.view
        trustForwardHeader: false
        authResponseHeadersRegex: '(?i)^Remote-|[^a-z0-9-]'

  services:
    tenantry:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
    application:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

tls:
  certificates:
    - certFile: /etc/ssl/example.com/fullchain.pem
      keyFile: /etc/ssl/example.com/privkey.pem
