# Two nodes, PostgreSQL and nginx. In this folder:
#   printf 'DATABASE_PASSWORD=%s\nADMIN_TOKEN=%s\n' $(openssl rand -hex 20) $(openssl rand -hex 20) > .env
#   docker compose up --build --detach
#   docker compose exec node1 firstfix token create trucks --scope gateway

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  command: [serve]
  environment:
    FIRSTFIX_CONFIG: /etc/firstfix/node.toml
    FIRSTFIX_ADMIN_TOKEN: ${ADMIN_TOKEN:?set it in .env}
    PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
  volumes:
    - ./node.toml:/etc/firstfix/node.toml:ro
  depends_on:
    database:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 60s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 65536

services:
  node1:
    <<: *node
    networks:
      front:
        ipv4_address: 172.28.46.11
      back: {}

  node2:
    <<: *node
    networks:
      front:
        ipv4_address: 172.28.46.12
      back: {}

  database:
    image: postgres:16
    environment:
      POSTGRES_USER: firstfix
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Check over TCP: that port stays closed until the image has set the database up.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, firstfix]
      interval: 2s
      retries: 30
    restart: unless-stopped
    networks: [back]

  nginx:
    image: nginx:stable
    volumes:
      - ./nginx.conf:/etc/nginx/nginx.conf:ro
    ports: ["8080:8080", "4643:4643", "46434:46434"]
    depends_on: [node1, node2]
    restart: unless-stopped
    ulimits:
      nofile: 100000
    networks:
      front:
        ipv4_address: 172.28.46.10

networks:
  # The addresses are fixed so that the nodes can trust nginx's alone, and so that nginx can start
  # while a node is down.
  front:
    ipam:
      config:
        - subnet: 172.28.46.0/24
  back:
    internal: true

volumes:
  database: {}
