package main

import (
	"cmp"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/eigenfleet/eigenfleet/codec"
	"github.com/eigenfleet/eigenfleet/internal/app/cli"
	"github.com/eigenfleet/eigenfleet/internal/display"
)

// bindZone declares --display-zone, for a command that prints times in some zone without it.
func bindZone(cmd *cobra.Command, zone *display.Zone, without string) {
	cmd.Flags().Func("display-zone", "`zone` to show times in, such as Europe/Berlin, +05:30 or local (default "+without+")", func(text string) (err error) {
		*zone, err = display.ParseZone(text)
		return err
	})
}

// silenceZone names a zone so that every machine takes a stored silence to mean the same.
func silenceZone(zone display.Zone) (string, error) {
	name := zone.Location().String()
	switch {
	case zone.Location() == time.Local:
		name = localZoneName()
	case strings.HasPrefix(name, "UTC+"), strings.HasPrefix(name, "UTC-"):
		name = zone.Format(time.Now(), "-07:00")
	}
	if _, err := (codec.Silence{Zone: name}).Location(); err != nil || name == "" {
		return "", cli.Usagef("the name of this machine's zone is not known: give --time-zone, such as Europe/Berlin")
	}
	return name, nil
}

// localZoneName is empty where the system does not tell, as on Windows.
func localZoneName() string {
	path, set := os.LookupEnv("TZ")
	if set {
		path = cmp.Or(strings.TrimPrefix(path, ":"), "UTC")
	} else {
		path, _ = os.Readlink("/etc/localtime")
	}
	if _, name, found := strings.Cut(path, "zoneinfo/"); found {
		return name
	}
	return path
}
