package natsstore

import "testing"

func TestWhichServersAreTooOldForArchives(t *testing.T) {
	for version, want := range map[string]bool{"2.10.29": true, "2.11.4": true, "2.11.5": false, "2.11.10": false, "2.12.0-preview.1": false, "": false} {
		if isOlder(version, oldestForArchives) != want {
			t.Errorf("%q is too old: %t", version, !want)
		}
	}
}
