# Traefik ends TLS and hands every request to powxy, which forwards to the forge.
# Give this file to Traefik's file provider, and run:
#
#   powxy -listen 127.0.0.1:8081 -upstream http://127.0.0.1:3000 -trusted-proxy 127.0.0.1
#
# Traefik ends any upload after a minute. For long pushes, add to its own flags, with your entry point's name:
#
#   --entrypoints.web.transport.respondingTimeouts.readTimeout=0

http:
  routers:
    forge:
      rule: Host(`forge.example.org`)
      middlewares: [no-claims]
      service: powxy
      tls: {}

  middlewares:
    # Traefik sets X-Real-IP and its own X-Forwarded headers afresh, but would pass these on as a visitor sent them.
    no-claims:
      headers:
        customRequestHeaders: {Forwarded: "", Client-IP: "", X-Forwarded-Scheme: "", X-Forwarded-Ssl: ""}

  services:
    powxy:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8081
