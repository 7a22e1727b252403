package detect

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/state"
)

// maxSources bounds the first events that one reading of the trace follows,
// and with that the size of a clock, which has a bit for each.
const maxSources = 8192

// before reports for each pair whether its first event must precede its
// second in every schedule; see flow for what orders events. It reads the
// trace again, unless the pairs answer themselves, so ask everything at once.
func (p *pass) before(pairs [][2]state.Mark) ([]bool, error) { return p.order(pairs, false) }

// concurrent reports for each pair whether two goroutines could be about to
// perform its events at once.
func (p *pass) concurrent(pairs [][2]state.Mark) ([]bool, error) {
	pairs = slices.Clone(pairs)
	for i, pair := range pairs {
		if pair[0].Index > pair[1].Index {
			pairs[i] = [2]state.Mark{pair[1], pair[0]}
		}
	}
	answers, err := p.order(pairs, true)
	for i := range answers {
		answers[i] = !answers[i]
	}
	return answers, err
}

// order is before. With early, it leaves out what the second event itself waits for.
func (p *pass) order(pairs [][2]state.Mark, early bool) ([]bool, error) {
	answers := make([]bool, len(pairs))
	var open []int
	for i, pair := range pairs {
		switch first, second := pair[0], pair[1]; {
		case !first.Valid() || !second.Valid() || first.Index >= second.Index:
		case first.G != nil && second.G != nil && first.G.ID == second.G.ID:
			answers[i] = true
		default:
			open = append(open, i)
		}
	}
	slices.SortFunc(open, func(a, b int) int { return cmp.Compare(pairs[a][0].Index, pairs[b][0].Index) })
	for len(open) > 0 {
		var sources []int64
		var questions []question
		for ; len(open) > 0; open = open[1:] {
			pair := pairs[open[0]]
			if len(sources) == 0 || sources[len(sources)-1] != pair[0].Index {
				if len(sources) == maxSources {
					break
				}
				sources = append(sources, pair[0].Index)
			}
			questions = append(questions, question{source: len(sources) - 1, at: pair[1].Index, answer: &answers[open[0]]})
		}
		if err := p.answer(sources, questions, early); err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// A question asks whether a source must have happened by the event at.
type question struct {
	source int
	at     int64
	answer *bool
}

func (p *pass) answer(sources []int64, questions []question, early bool) error {
	slices.SortFunc(questions, func(a, b question) int { return cmp.Compare(a.at, b.at) })
	f := newFlow(p.trace, func(a, b uint64) uint64 { return a | b })
	next := 0
	_, err := state.Run(p.trace, func(_ *state.State, step *state.Step) bool {
		s := f.strand(step.G)
		known := s.now
		if f.arrive(s, step); !early {
			known = s.now
		}
		for ; len(questions) > 0 && questions[0].at == step.Index; questions = questions[1:] {
			q := questions[0]
			*q.answer = q.source/64 < len(known) && known[q.source/64]&(1<<(q.source%64)) != 0
		}
		if next < len(sources) && sources[next] == step.Index {
			if step.G != 0 {
				f.learn(s, next/64, 1<<(next%64))
			}
			next++
		}
		f.depart(s, step)
		return len(questions) > 0
	})
	return err
}
