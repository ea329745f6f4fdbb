package fallback

// role is what becomes of a point on the next level.
type role uint8

const (
	undecided role = iota
	coarse         // kept
	fine           // interpolated from coarse points
	smoothed       // depends on nothing, so the smoother leaves no error there to interpolate
)

// split chooses the coarse points by the first pass of Ruge and Stüben ("Algebraic multigrid", 1987). It keeps taking
// the point that is most wanted, and makes fine all that depend on it. An undecided dependant counts once and a fine
// one twice, so the coarse points spread as a regular front.
func split(strong graph) []role {
	n, dependants := int32(strong.points()), strong.reversed()
	roles, candidates := make([]role, n), newQueue(int(n))
	for i := range n {
		switch wanted := len(dependants.of(i)); {
		case len(strong.of(i)) == 0:
			roles[i] = smoothed
		case wanted == 0:
			roles[i] = fine
		default:
			candidates.push(i, wanted)
		}
	}
	changeDependencies := func(i int32, change int) {
		for _, j := range strong.of(i) {
			if roles[j] == undecided {
				candidates.push(j, candidates.remove(j)+change)
			}
		}
	}
	for i := range n {
		if roles[i] == fine {
			changeDependencies(i, +1)
		}
	}
	for i := candidates.best(); i != none; i = candidates.best() {
		candidates.remove(i)
		roles[i] = coarse
		for _, j := range dependants.of(i) {
			if roles[j] == undecided {
				candidates.remove(j)
				roles[j] = fine
				changeDependencies(j, +1)
			}
		}
		changeDependencies(i, -1)
	}
	return roles
}

// none stands for no point.
const none = -1

// queue holds points by small priorities, first in, first out among equals: a linked list for each priority.
type queue struct {
	entries []queueEntry
	lists   []struct{ first, last int32 }
}

type queueEntry struct {
	previous, next int32
	priority       int
}

func newQueue(points int) *queue { return &queue{entries: make([]queueEntry, points)} }

func (q *queue) push(i int32, priority int) {
	for len(q.lists) <= priority {
		q.lists = append(q.lists, struct{ first, last int32 }{none, none})
	}
	list := &q.lists[priority]
	q.entries[i] = queueEntry{list.last, none, priority}
	if list.last == none {
		list.first = i
	} else {
		q.entries[list.last].next = i
	}
	list.last = i
}

func (q *queue) remove(i int32) (priority int) {
	e := q.entries[i]
	if e.previous == none {
		q.lists[e.priority].first = e.next
	} else {
		q.entries[e.previous].next = e.next
	}
	if e.next == none {
		q.lists[e.priority].last = e.previous
	} else {
		q.entries[e.next].previous = e.previous
	}
	return e.priority
}

// best returns the first point of the highest priority, or none.
func (q *queue) best() int32 {
	for ; len(q.lists) > 0; q.lists = q.lists[:len(q.lists)-1] {
		if first := q.lists[len(q.lists)-1].first; first != none {
			return first
		}
	}
	return none
}
