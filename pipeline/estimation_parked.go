package pipeline

import "context"

// park sets aside a site whose checkpoint is damaged. Its last report stands and
// its shards stay in the stream.
func (x *estimation) park(s *site, reason error) {
	x.parked[s.token] = s.checkpoint.seq
	x.metrics.parked.Set(float64(len(x.parked)))
	x.status.set(reason)
	x.client.log.Error().Err(reason).Msg("the site's shards are kept and not counted; restore a backup, or forget the site")
}

func (x *estimation) isParked(token string) bool {
	_, parked := x.parked[token]
	return parked
}

// revisitParked ends the term once an operator has replaced a damaged checkpoint.
func (x *estimation) revisitParked(ctx context.Context) error {
	for token, damaged := range x.parked {
		head, err := x.client.last(ctx, checkpoints, x.client.subjects.checkpoint(token).subject)
		if err != nil {
			return err
		}
		if head.seq != damaged {
			return x.startOver(ctx)
		}
	}
	return nil
}
