# Settings for the commands: aggregator --config configs/eigenfleet.yaml
#
# Keys are flag names. One file can serve every command: each takes the keys
# that it has flags for, and a key that no command knows is an error. A flag or
# an EIGENFLEET_* variable overrides the file.

nats: nats://127.0.0.1:4222
pipeline: default
log-level: info

# Give the password in EIGENFLEET_PASSWORD rather than here.
# user: fleet
# creds: /etc/eigenfleet/fleet.creds
# tls-ca: /etc/eigenfleet/ca.pem

# The model. The aggregator stores these for the estimators to read.
method: lrc
rank: 3            # or a share of the variance, such as 0.9
standardize: true  # for sensors in different units
half-life: 1000000 # in rows of a site; leave it out to forget nothing
site-ttl: 24h      # how long a silent site stays in the model
alpha: 0.01        # sensitivity of alerts; 0.001 is quieter

# Who hears of alarms. A chat service's URL is a secret: prefer EIGENFLEET_WEBHOOK.
# webhook: https://chat.example.com/hooks/...
# alertmanager: [http://127.0.0.1:9093, http://127.0.0.1:9094]
# dashboard-url: https://fleet.example.com/

# The most shards that may wait in the broker before producers are slowed.
backlog: 1GiB

# For several fleets, list each with the settings in which it differs; see docs/guides/pipelines.md.
# pipelines:
#   default:
#   solar:
#     group: "{group}-*"
