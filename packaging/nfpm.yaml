# The .deb and the .rpm. scripts/release.sh sets the variables, and runs nfpm from the checkout's root.
name: eigenfleet
version: ${PACKAGE_VERSION}
version_schema: none
arch: ${PACKAGE_ARCH}
maintainer: ${MAINTAINER}
section: admin
priority: optional
license: Apache-2.0
umask: 0o022
description: |-
  fleet monitoring that names the faulty site and sensor
  eigenfleet learns what is normal for each plant, machine or station of a
  fleet, compares it with its peers, and raises alarms without thresholds.
  This package holds its commands and a systemd service.

contents:
  - {src: "${FILES}/eigenfleet", dst: /usr/bin/eigenfleet, expand: true, file_info: &program {mode: 0o755}}
  - {src: "${FILES}/producer", dst: /usr/bin/producer, expand: true, file_info: *program}
  - {src: "${FILES}/local-estimator", dst: /usr/bin/local-estimator, expand: true, file_info: *program}
  - {src: "${FILES}/aggregator", dst: /usr/bin/aggregator, expand: true, file_info: *program}
  - {src: packaging/eigenfleet.service, dst: /usr/lib/systemd/system/eigenfleet.service, file_info: &text {mode: 0o644}}
  - {dst: /etc/eigenfleet, type: dir}
  - src: packaging/eigenfleet.yaml
    dst: /etc/eigenfleet/eigenfleet.yaml
    type: config|noreplace
    file_info: {mode: 0o640, group: eigenfleet}
  - {dst: /usr/share/doc/eigenfleet, type: dir}
  - {src: "${FILES}/*.md", dst: /usr/share/doc/eigenfleet/, expand: true}
  - {src: "${FILES}/docs", dst: /usr/share/doc/eigenfleet/docs, type: tree, expand: true}
  - {src: "${FILES}/configs", dst: /usr/share/doc/eigenfleet/configs, type: tree, expand: true}
  - {src: LICENSE, dst: /usr/share/doc/eigenfleet/LICENSE, type: license, packager: rpm, file_info: *text}
  - {src: packaging/copyright, dst: /usr/share/doc/eigenfleet/copyright, packager: deb, file_info: *text}
  - {src: "${CHANGELOG}", dst: /usr/share/doc/eigenfleet/changelog.gz, packager: deb, expand: true, file_info: *text}
  - {src: packaging/lintian-overrides, dst: /usr/share/lintian/overrides/eigenfleet, packager: deb, file_info: *text}

# dpkg and rpm run the same scripts, with different arguments.
scripts:
  preinstall: packaging/preinstall.sh
  postinstall: packaging/postinstall.sh
  preremove: packaging/preremove.sh
  postremove: packaging/postremove.sh

deb:
  predepends: [passwd]
overrides:
  deb:
    recommends: [ca-certificates]
  rpm:
    depends: [/usr/sbin/useradd]
rpm:
  buildhost: localhost
