//go:build !unix

package broker

import "os"

func inheritOwner(*os.Root, string) error { return nil }
