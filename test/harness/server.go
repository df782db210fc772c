package harness

import (
	"bufio"
	"fmt"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Server is a nats-server process with a client port of its own.
type Server struct {
	*Process
	Address string // host and port for clients
}

// NewServer prepares nats-server with the arguments, environment and folder of
// c, and adds the flags that move its client port to a free one on loopback.
func NewServer(t testing.TB, c Command) *Server {
	t.Helper()
	port := Port(t)
	c.Path = NATSServer(t)
	c.Args = append([]string{"--addr", "127.0.0.1", "--port", strconv.Itoa(port)}, c.Args...)
	return &Server{Process: c.Prepare(t), Address: loopback(port)}
}

// URL is where clients connect.
func (s *Server) URL() string { return "nats://" + s.Address }

// Up starts the server if need be, and waits until it greets clients. A lone
// server has recovered its store by then; a cluster may still lack a leader.
func (s *Server) Up() *Server {
	s.t.Helper()
	s.Start()
	testkit.Eventually(s.t, func() error {
		if !s.Running() {
			s.t.Fatalf("%s has exited", s.Name())
		}
		conn, err := net.Dial("tcp", s.Address)
		if err != nil {
			return err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
		if _, err := bufio.NewReader(conn).ReadString('\n'); err != nil {
			return fmt.Errorf("no greeting from %s: %w", s.Name(), err)
		}
		return nil
	})
	return s
}
