# Settings of the eigenfleet service. After a change: systemctl restart eigenfleet
#
# Keys are the flags that "eigenfleet serve --help" lists. Only root and the
# group eigenfleet can read this file, so it may hold passwords.

# The service can write nowhere else. For another disk, mount that here.
store: /var/lib/eigenfleet

standardize: true # for sensors in different units
missing: use      # count rows in which a sensor is missing

# Only this machine can connect. For others, give an address such as ":4222", and a login.
listen: 127.0.0.1:4222
mqtt: 127.0.0.1:1883
http: 127.0.0.1:8080
# user: fleet
# password: choose-one

# Who hears of alarms.
# webhook: https://chat.example.com/hooks/...
# alertmanager: http://127.0.0.1:9093

# Each kind of machine gets a pipeline, with settings of its own.
# pipelines:
#   pumps: {rank: 3}
#   chillers: {rank: 5}
