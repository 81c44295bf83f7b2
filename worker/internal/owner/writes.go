package owner

func (s *session) startWrite(l *ownedLane) {
	if l.writing {
		return
	}
	if records := l.state.Journal.TakeWrites(); len(records) > 0 {
		s.loop.Background(&l.writing, func() error { return s.store.write(s.loop.Context, l.ID, records) }, func() {})
	}
}

func (s *session) startLetters() {
	if s.storingLetters {
		return
	}
	if letters := s.pipe.Letters.Waiting(); len(letters) > 0 {
		s.loop.Background(&s.storingLetters, func() error { return s.store.writeLetters(s.loop.Context, letters) }, func() {
			s.pipe.Letters.Stored(len(letters))
			s.Telemetry.LettersStored(s.DeadLetters.Name, letters)
		})
	}
}

func (s *session) startCommit() {
	if s.committing {
		return
	}
	var cuts []laneCut
	for _, l := range s.lanes {
		if l.state == nil {
			continue
		}
		if cut, ok := l.state.Cut(); ok && !cut.Equal(l.committed) {
			cuts = append(cuts, laneCut{l, cut})
		}
	}
	if len(cuts) > 0 {
		s.loop.Background(&s.committing, func() error { return s.store.commit(s.loop.Context, cuts) }, func() {
			for _, c := range cuts {
				c.lane.committed = c.cut
			}
		})
	}
}
