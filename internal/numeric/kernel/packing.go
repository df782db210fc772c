package kernel

// A packing copies z = (src-center)*scale into panels one vector wide, and pads
// the last panel with zeros: z(i, j) goes to
//
//	dst[j/lanes*dstPanel + i*dstRow + j%lanes].
type packing struct {
	dst, src         []float64
	center, scale    []float64 // either may be nil
	norms            []float64 // receives each row's |z|^2 unless nil
	rows, columns    int       // both positive
	srcRow           int
	dstRow, dstPanel int
}

func (p *packing) portable() {
	for i := range p.rows {
		var norm float64
		dst := p.dst[i*p.dstRow:]
		*(*[4]float64)(dst[(p.columns-1)/4*p.dstPanel:]) = [4]float64{}
		for j, z := range p.src[i*p.srcRow:][:p.columns] {
			if p.center != nil {
				z -= p.center[j]
			}
			if p.scale != nil {
				z *= p.scale[j]
			}
			dst[j>>2*p.dstPanel+j&3] = z
			norm += z * z
		}
		if p.norms != nil {
			p.norms[i] = norm
		}
	}
}

// panels is a matrix laid out as the right-hand operand of tiles.
type panels struct {
	values        []float64
	rows, columns int
	stride        int // distance between panels
}

// newPanels lays out a matrix in buf. The stride is an odd number of cache
// lines, which spreads a row's panels over the cache's sets.
func newPanels(buf *Buffer, rows, columns int) panels {
	stride := Padded(rows*lanes()) | lineValues
	return panels{buf.Take(stride * ceilDiv(columns, lanes())), rows, columns, stride}
}

// fill stores (src-center)*scale.
func (b panels) fill(src, center, scale []float64) {
	p := packing{
		dst: b.values, src: src, center: center, scale: scale,
		rows: b.rows, columns: b.columns, srcRow: b.columns, dstRow: lanes(), dstPanel: b.stride,
	}
	p.run()
}

// fillTransposed stores the transpose of src, whose rows are srcRow apart.
func (b panels) fillTransposed(src []float64, srcRow int) {
	width := lanes()
	clear(b.values[len(b.values)-b.stride:])
	first := 0
	for ; first+4 <= b.columns; first += 4 { // as many as the narrowest panel has
		panel := b.values[first/width*b.stride+first%width:]
		c0, c1, c2, c3 := src[first*srcRow:][:b.rows], src[(first+1)*srcRow:][:b.rows], src[(first+2)*srcRow:][:b.rows], src[(first+3)*srcRow:][:b.rows]
		for i := range c0 {
			to := (*[4]float64)(panel[i*width:])
			to[0], to[1], to[2], to[3] = c0[i], c1[i], c2[i], c3[i]
		}
	}
	for j := first; j < b.columns; j++ {
		column := b.values[j/width*b.stride+j%width:]
		for i, x := range src[j*srcRow:][:b.rows] {
			column[i*width] = x
		}
	}
}
