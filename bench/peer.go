package main

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

//go:embed peer.py
var peerScript string

// A task is one of those in peer.py, with its arguments.
type task struct {
	name    string
	rows    []float64 // written to a file for it, unless there is a path
	path    string
	columns int
	number  int
	threads int
}

// A peer is a Python process that repeats one task on request.
type peer struct {
	*process
	requests io.Writer
	answers  *bufio.Scanner
}

// peerEnvironment sets the thread count, and lets OpenBLAS pick its own kernels.
func peerEnvironment(inherited []string, threads int) []string {
	env := slices.DeleteFunc(inherited, func(v string) bool {
		return strings.HasPrefix(v, "OPENBLAS_CORETYPE=") || strings.HasPrefix(v, "OPENBLAS_L2_SIZE=")
	})
	return append(env, fmt.Sprint("OPENBLAS_NUM_THREADS=", threads), fmt.Sprint("OMP_NUM_THREADS=", threads))
}

func (s *session) startPeer(ctx context.Context, t task) (*peer, error) {
	if t.path == "" {
		t.path = filepath.Join(s.dir, "rows.f64")
		data, err := binary.Append(nil, binary.LittleEndian, t.rows)
		if err := errors.Join(err, os.WriteFile(t.path, data, 0o600)); err != nil {
			return nil, err
		}
		defer os.Remove(t.path)
	}
	cmd := command(ctx, s.python, "-c", peerScript, t.name, t.path, strconv.Itoa(t.columns), strconv.Itoa(t.number))
	cmd.Env = peerEnvironment(cmd.Env, t.threads)
	requests, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	answers, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p := &peer{requests: requests, answers: bufio.NewScanner(answers)}
	if p.process, err = s.start(cmd); err == nil {
		s.peer, err = p.answer()
	}
	if err != nil {
		return nil, fmt.Errorf("the peer needs python3-sklearn, python3-pandas and libopenblas0-pthread: %w", err)
	}
	return p, nil
}

func (p *peer) answer() (string, error) {
	if !p.answers.Scan() {
		return "", errors.Join(io.ErrUnexpectedEOF, p.wait())
	}
	return p.answers.Text(), nil
}

// round is the peer's trial.
func (p *peer) round() (float64, error) {
	if _, err := fmt.Fprintln(p.requests); err != nil {
		return 0, err
	}
	seconds, err := p.answer()
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(seconds, 64)
}
