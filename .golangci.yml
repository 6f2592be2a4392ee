version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - misspell
    - nilnesserr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign

  settings:
    misspell:
      ignore-rules: [cancelled]
    nolintlint:
      require-explanation: true
      require-specific: true

    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: pure packages are given the time, so that plan, simulate and a replay decide as the live run does

    # Imports point one way: cmd → processor → stages → chain → policy → classifier → schemas.
    # In lax mode the longest matching prefix wins, so "deny recoup, allow some of it" leaves other modules free.
    depguard:
      rules:
        pure:
          files:
            - "${base-path}/schemas/**"
            - "${base-path}/classifier/**"
            - "${base-path}/processor/policy/**"
            - "${base-path}/processor/chain/**"
            - "${base-path}/processor/gateway/*.go"
            - "${base-path}/internal/record/pack/**"
            - "${base-path}/internal/base/money/**"
            - "${base-path}/processor/internal/dunning/rules/**"
            - "!$test"
          deny:
            - pkg: github.com/twmb/franz-go
              desc: decisions must run without a broker, in plan, simulate and the scenario tests
            - pkg: net/http
              desc: a decision returns its effects, and the stages carry them out
        schemas:
          list-mode: lax
          files: ["${base-path}/schemas/**", "!$test"]
          allow: [github.com/recoup/recoup/schemas]
          deny:
            - pkg: github.com/recoup/recoup
              desc: producers import schemas alone, so it depends on nothing else in recoup
        classifier:
          list-mode: lax
          files: ["${base-path}/classifier/**", "!$test"]
          allow:
            - github.com/recoup/recoup/schemas
            - github.com/recoup/recoup/classifier
          deny:
            - pkg: github.com/recoup/recoup
              desc: a verdict depends on the decline alone, so classifier imports only schemas
        policy:
          list-mode: lax
          files: ["${base-path}/processor/policy/**", "!$test"]
          allow:
            - github.com/recoup/recoup/schemas
            - github.com/recoup/recoup/classifier
            - github.com/recoup/recoup/processor/policy
          deny:
            - pkg: github.com/recoup/recoup
              desc: policy says when to try next and knows nothing of state, so it imports only classifier and schemas
        chain:
          list-mode: lax
          files: ["${base-path}/processor/chain/**", "!$test"]
          allow:
            - github.com/recoup/recoup/schemas
            - github.com/recoup/recoup/classifier
            - github.com/recoup/recoup/processor/policy
            - github.com/recoup/recoup/processor/chain
            - github.com/recoup/recoup/processor/gateway$
            - github.com/recoup/recoup/internal/record/pack
            - github.com/recoup/recoup/internal/base/money
          deny:
            - pkg: github.com/recoup/recoup
              desc: the state machine stays pure, so it imports only policy, classifier, schemas, pack, money and the gateway interface
        delaybuckets:
          list-mode: lax
          files: ["${base-path}/delaybuckets/**", "!$test"]
          deny:
            - pkg: github.com/recoup/recoup/schemas
              desc: &alone delaybuckets is usable alone and knows nothing of payments
            - pkg: github.com/recoup/recoup/classifier
              desc: *alone
            - pkg: github.com/recoup/recoup/processor
              desc: *alone
            - pkg: github.com/recoup/recoup/topics
              desc: *alone
        stages:
          list-mode: lax
          files: ["${base-path}/processor/*/**", "${base-path}/topics/**", "!$test"]
          deny:
            - pkg: github.com/recoup/recoup/processor$
              desc: processor wires the stages, and they do not know it
        library:
          list-mode: lax
          files: ["${base-path}/processor/**", "${base-path}/topics/**", "${base-path}/delaybuckets/**", "!$test"]
          deny:
            - pkg: github.com/recoup/recoup/internal/kafka/embedded
              desc: &binary this belongs to the binary; a library user brings brokers, settings and events
            - pkg: github.com/recoup/recoup/internal/files/yamlconf
              desc: *binary
            - pkg: github.com/recoup/recoup/internal/files/eventfile
              desc: *binary
            - pkg: github.com/recoup/recoup/internal/operate
              desc: *binary
            - pkg: github.com/recoup/recoup/internal/config
              desc: *binary
        base:
          list-mode: lax
          files: ["${base-path}/internal/base/**", "!$test"]
          deny:
            - pkg: github.com/recoup/recoup
              desc: every wing may import base, so it imports nothing of recoup
        ingest:
          list-mode: lax
          files: ["${base-path}/internal/ingest/**", "!$test"]
          deny:
            - pkg: github.com/recoup/recoup/internal/provider
              desc: ingest owns the interface that providers implement, and knows none of them
        product:
          list-mode: lax
          files: [$all, "!$test", "!${base-path}/internal/lab/**"]
          deny:
            - pkg: github.com/recoup/recoup/internal/lab
              desc: &unshipped benchmarks, fakes and the test kit are not shipped
            - pkg: github.com/recoup/recoup/internal/provider/stripe/stripefake
              desc: *unshipped

  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^(schemas|classifier|processor/policy|processor/chain|processor/internal/dunning/rules|internal/record/pack|internal/base/money)/
      # A test's requests and clocks end with the test.
      - linters: [forbidigo, noctx]
        path: _test\.go$

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
