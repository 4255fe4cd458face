# alice ── proxy ── bob, with no other way from alice to bob. docs/docker.md has the details.
#
#   docker compose up --build --exit-code-from alice

x-process: &process
  build:
    context: .
    args:
      # The same default as in the Dockerfile, which an empty argument would override.
      BUILDER: ${BUILDER:-rust:1.95-slim-bookworm}
  read_only: true
  cap_drop: [ALL]

# A variable that is unset arrives empty, and the commands then take their own default.
x-shared: &shared
  SAYAGAIN_SEED: ${SAYAGAIN_SEED:-}
  SAYAGAIN_WIRE: ${SAYAGAIN_WIRE:-}
  SAYAGAIN_HALF_DUPLEX: ${SAYAGAIN_HALF_DUPLEX:-}
  SAYAGAIN_JSON: ${SAYAGAIN_JSON:-}

# bob and the proxy have no --once: the first container to exit stops the rest, and that must be alice.
services:
  alice:
    <<: *process
    command: [alice, --connect, "proxy:7411"]
    environment:
      <<: *shared
      SAYAGAIN_SCHEME: ${SAYAGAIN_SCHEME:-}
      SAYAGAIN_EPSILON: ${SAYAGAIN_EPSILON:-}
      SAYAGAIN_ROUNDS: ${SAYAGAIN_ROUNDS:-}
    networks: [alice-side]
    depends_on: [proxy]

  proxy:
    <<: *process
    command: [proxy, --listen, "0.0.0.0:7411", --connect, "bob:7412"]
    environment:
      <<: *shared
      SAYAGAIN_NOISE: ${SAYAGAIN_NOISE:-}
      SAYAGAIN_STRATEGY: ${SAYAGAIN_STRATEGY:-}
      SAYAGAIN_BUDGET: ${SAYAGAIN_BUDGET:-}
      SAYAGAIN_EPSILON: ${SAYAGAIN_EPSILON:-}
      # The line's faults and medium, with SAYAGAIN_WIRE=line.
      SAYAGAIN_DROP: ${SAYAGAIN_DROP:-}
      SAYAGAIN_INSERT: ${SAYAGAIN_INSERT:-}
      SAYAGAIN_BAUD: ${SAYAGAIN_BAUD:-}
      SAYAGAIN_DELAY: ${SAYAGAIN_DELAY:-}
      SAYAGAIN_OUTAGE: ${SAYAGAIN_OUTAGE:-}
      SAYAGAIN_ONLY: ${SAYAGAIN_ONLY:-}
      SAYAGAIN_ECHO: ${SAYAGAIN_ECHO:-}
      SAYAGAIN_STRAY: ${SAYAGAIN_STRAY:-}
      SAYAGAIN_MEDIUM: ${SAYAGAIN_MEDIUM:-}
      SAYAGAIN_PORT_BAUD: ${SAYAGAIN_PORT_BAUD:-}
      SAYAGAIN_BUFFER: ${SAYAGAIN_BUFFER:-}
      SAYAGAIN_FRAME: ${SAYAGAIN_FRAME:-}
      SAYAGAIN_PREAMBLE: ${SAYAGAIN_PREAMBLE:-}
      SAYAGAIN_FRAME_LOSS: ${SAYAGAIN_FRAME_LOSS:-}
    networks: [alice-side, bob-side]
    depends_on: [bob]

  bob:
    <<: *process
    command: [bob, --listen, "0.0.0.0:7412"]
    environment: *shared
    networks: [bob-side]

networks:
  alice-side:
    internal: true
  bob-side:
    internal: true
