# Traefik 3.3 or later talks to the forge itself, and asks powxy about each request.
# Give this file to Traefik's file provider, and run:
#
#   powxy -listen 127.0.0.1:8081 -forward-auth traefik -trusted-proxy 127.0.0.1
#
# Traefik ends any upload after a minute. For long pushes, add to its own flags, with your entry point's name:
#
#   --entrypoints.web.transport.respondingTimeouts.readTimeout=0

http:
  routers:
    forge:
      # After an upgrade to HTTP/2, further requests would reach the forge without a question.
      rule: Host(`forge.example.org`) && !HeaderRegexp(`Upgrade`, `(?i)h2c`)
      middlewares: [no-claims, powxy]
      service: forge
      tls: {}
    # The challenge page's scripts, and its answer. The longer rule wins.
    powxy:
      rule: Host(`forge.example.org`) && PathPrefix(`/.powxy/`) && !Path(`/.powxy/auth`)
      middlewares: [no-claims]
      service: powxy
      tls: {}

  middlewares:
    # Traefik sets X-Real-IP and its own X-Forwarded headers afresh, but would pass these on as a visitor sent them.
    no-claims:
      headers:
        customRequestHeaders: {Forwarded: "", Client-IP: "", X-Forwarded-Scheme: "", X-Forwarded-Ssl: ""}
    powxy:
      forwardAuth:
        address: http://127.0.0.1:8081/.powxy/auth
        # powxy believes the X-Forwarded headers, so Traefik must set them afresh.
        trustForwardHeader: false
        # Otherwise a redirect would send the visitor to the address above.
        preserveLocationHeader: true
        # The visitor's cookies without the pass.
        authResponseHeaders: [Cookie]
        # Traefik holds a refusal in memory. This leaves room for a challenge page with a large theme.
        # Remove it if your Traefik does not know the field.
        maxResponseBodySize: 1048576

  services:
    forge:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
    powxy:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8081
