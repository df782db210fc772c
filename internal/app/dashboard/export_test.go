package dashboard

// Routes lists the route table, as "METHOD /path".
func (d *Dashboard) Routes() (all []string) {
	for _, r := range d.routes() {
		all = append(all, r.method+" "+r.path)
	}
	return all
}

// ReadMetrics reads the sites' metrics once.
var ReadMetrics = (*Dashboard).readMetrics
