# The pipelines of docker-compose.yml, which builds this file into the image.
# To add one, list it above the devices' and run `docker compose up -d --build`.
# An EIGENFLEET_ variable of a container holds for each pipeline that does not set the same key.

pipelines:
  # The simulated pumping stations. Being first, they also answer at /api/.
  ${EIGENFLEET_PIPELINE:-default}:
    rank: ${EIGENFLEET_RANK:-3}
    missing: ${EIGENFLEET_MISSING:-use} # a row with some of the simulated sensors counts

  # Your own devices. They get whatever the gateway is sent for no other pipeline.
  ${DEVICES_PIPELINE:-devices}:
    own-http: 0.0.0.0:8081
    measurement: "*"
    topic: ${DEVICES_TOPIC:-}
    columns: ${DEVICES_COLUMNS:-}
    exclude: ${DEVICES_EXCLUDE:-}
    na: ${DEVICES_NA:-}
    readings: ${DEVICES_READINGS:-}
    name-column: ${DEVICES_NAME_COLUMN:-}
    value-column: ${DEVICES_VALUE_COLUMN:-}
    time-column: ${DEVICES_TIME_COLUMN:-}
    time-zone: ${DEVICES_TIME_ZONE:-}
    date-order: ${DEVICES_DATE_ORDER:-}
    every: ${DEVICES_EVERY:-}
    site-column: ${DEVICES_SITE_COLUMN:-}
    group-column: ${DEVICES_GROUP_COLUMN:-}
    site: ${DEVICES_SITE:-}
