package core

// Event ends a run where a sensor, or any function of t and u, first crosses a level.
//
// With an accuracy the crossing is located within the step, and becomes the run's last output. On the problem's own steps
// the run ends with the first step that has crossed. A value that starts on or beyond the level must come back before it
// can cross, so a run that carries on from an event does not stop there again.
type Event struct {
	// Sensor is a row of Problem.Sensors, counted from 0.
	Sensor int
	// Value, if set, takes the place of the sensor. It is called at times out of order, and must not keep or change u.
	// Where ranks share the rows, each returns its share, and the shares are added up. An error ends the solve.
	Value func(t float64, u []float64) (float64, error)
	Level float64
	// Direction says which crossings count. The default is both.
	Direction Direction
}

// Direction is the way in which a value crosses a level.
type Direction int

// The directions.
const (
	Falling Direction = -1
	Either  Direction = 0
	Rising  Direction = 1
)
