version: "2"

run:
  build-tags: [realkafka, soak, deploy, mutation, kubernetes, browser]

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - sloglint
    - unconvert
    - unparam
  settings:
    depguard:
      rules:
        product:
          files: ["**/worker/**", "**/fbapi/**", "**/hashing/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/twmb/franz-go/pkg/kmsg$ # a codec, which opens no connection
          deny:
            - pkg: github.com/twmb/franz-go
              desc: the worker has one Kafka client, kafka-go; franz-go serves the demo's broker and is the tests' independent witness
            - pkg: github.com/testcontainers
              desc: it would pull a Docker client into every program that imports these packages
    gocritic:
      disabled-checks: [ifElseChain, appendAssign]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,*testing.B,testing.TB"}]
        - name: context-keys-type
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableStutteringCheck]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: var-naming
  exclusions:
    presets: [std-error-handling]
    rules:
      # Only what outsiders can import must document every name.
      - path: (^|/)internal/
        linters: [revive]
        text: "^exported:"

formatters:
  enable: [gofmt, goimports]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
