package pipeline

import "errors"

var ErrUnknownID = errors.New("no such id")
