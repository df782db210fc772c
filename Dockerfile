# One image for the whole stack: eigenfleet's four commands and nats-server.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
ENV CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
# The tag spares each command a JSON library that Arrow links and eigenfleet never calls.
# Under the name local-estimator, aggregator is that command.
RUN mkdir -p /out/bin /out/data /out/tmp \
 && go build -buildvcs=false -tags arrow_json_stdlib -o /out/bin/ \
      -ldflags "-s -w -X github.com/eigenfleet/eigenfleet/internal/app/cli.version=${VERSION}" \
      ./cmd/aggregator ./cmd/eigenfleet ./cmd/producer github.com/nats-io/nats-server/v2 \
 && ln -s aggregator /out/bin/local-estimator

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/bin/ /usr/local/bin/
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /out/data /data
COPY --from=build --chown=65532:65532 /out/tmp /tmp
COPY --chown=65532:65532 configs/ /etc/eigenfleet/
ENV PATH=/usr/local/bin
USER 65532:65532
WORKDIR /data
CMD ["eigenfleet", "--help"]
