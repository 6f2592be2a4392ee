FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X github.com/recoup/recoup/internal/cli.release=$VERSION" -o /out/recoup ./cmd/recoup \
 && mkdir /out/empty

# The binary is static and holds its time zones, so it needs only the roots for TLS and two folders to write in.
FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /out/empty /tmp
COPY --from=build --chown=65532:65532 /out/empty /var/lib/recoup
COPY --from=build /out/recoup /usr/local/bin/recoup
ENV PATH=/usr/local/bin
USER 65532:65532
WORKDIR /var/lib/recoup
EXPOSE 8080
ENTRYPOINT ["recoup"]
CMD ["run", "--config", "/etc/recoup/recoup.yaml"]
