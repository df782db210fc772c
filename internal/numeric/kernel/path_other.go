//go:build !amd64 || purego

package kernel

func widestPath() path { return portable }

func (t *tile) run()    { t.portable() }
func (p *packing) run() { p.portable() }
func (e *extents) run() { e.portable(0) }
func (s *sweep) run()   { s.portable() }
func (s *strips) run()  { s.portable() }
func (s *subset) run()  { s.portable(0) }
