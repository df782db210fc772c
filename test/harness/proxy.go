package harness

import (
	"io"
	"net"
	"sync"
	"testing"

	"github.com/eigenfleet/eigenfleet/internal/testkit"
)

// Proxy is a TCP link that a test can cut, stall and mend.
type Proxy struct {
	listener net.Listener
	target   string
	workers  sync.WaitGroup

	mu    sync.Mutex
	cut   bool
	flows chan struct{} // open while the link is stalled
	conns map[net.Conn]struct{}
	sent  []*output
}

// NewProxy forwards connections to target until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	p := &Proxy{listener: listener, target: target, flows: make(chan struct{}), conns: map[net.Conn]struct{}{}}
	p.Mend()
	p.workers.Go(p.accept)
	t.Cleanup(func() {
		_ = listener.Close()
		p.Mend()
		p.Cut()
		p.workers.Wait()
	})
	return p
}

// Address is the host and port to connect to instead of the target.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// Cut drops every connection, and each new one until Mend.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for conn := range p.conns {
		_ = conn.Close()
	}
	clear(p.conns)
}

// Stall holds back all data until Mend and tells neither end, as a lost route does.
func (p *Proxy) Stall() {
	p.Mend()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.flows = make(chan struct{})
}

// Mend lets connections and data through again.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
	select {
	case <-p.flows:
	default:
		close(p.flows)
	}
}

// gate is a writer that blocks while its link is stalled.
type gate struct{ *Proxy }

func (g gate) Write(data []byte) (int, error) {
	g.mu.Lock()
	flows := g.flows
	g.mu.Unlock()
	<-flows
	return len(data), nil
}

// Sent returns all that has travelled towards the target, one connection after another.
func (p *Proxy) Sent() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	var all string
	for _, sent := range p.sent {
		all += sent.String()
	}
	return all
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		p.workers.Go(func() { p.forward(client) })
	}
}

func (p *Proxy) forward(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer server.Close()
	sent := p.admit(client, server)
	if sent == nil {
		return
	}
	p.workers.Go(func() {
		_, _ = io.Copy(io.MultiWriter(gate{p}, client), server)
		_ = client.Close()
	})
	_, _ = io.Copy(io.MultiWriter(gate{p}, sent, server), client)
}

// admit registers both ends of a connection and returns its record, or nil while the link is cut.
func (p *Proxy) admit(client, server net.Conn) *output {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cut {
		return nil
	}
	p.conns[client], p.conns[server] = struct{}{}, struct{}{}
	sent := new(output)
	p.sent = append(p.sent, sent)
	return sent
}
