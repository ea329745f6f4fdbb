package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parasine/parasine/cmd/parasine/internal/label"
)

// answerSheet is the head of the summary: the sensors, the event and the hottest unknown. It is empty without answers.
func (r *solveReport) answerSheet() string {
	a := r.answers
	if a == nil {
		return ""
	}
	var s factSheet
	if len(r.Sensors) > 0 {
		r.addSensors(&s)
	}
	switch {
	case r.StoppedBy != "":
		s.addf("stopped", "by %s, at %s", r.StoppedBy, a.moment(float64(r.StoppedAt)))
	case a.stops != nil:
		var conditions []string
		for _, stop := range a.stops {
			conditions = append(conditions, stop.String())
		}
		s.addf("no stop", "%s never happened, up to the end at %s", strings.Join(conditions, " or "), a.moment(a.times[len(a.times)-1]))
	}
	s.addf("hottest", "%s", r.hottestLine())
	return s.String() + "\n"
}

// hottestLine prefers the peak of a probe, if that lies between the steps that were searched and is visibly higher.
func (r *solveReport) hottestLine() string {
	const printedDigits = 1e-6
	a := r.answers
	value, unknown, t, searched := a.hottest.value, a.hottest.unknown, a.times[a.hottest.step], r.searchedSteps()
	for k, sensor := range r.Sensors[:min(len(a.probes), len(r.Sensors))] {
		if peak := float64(sensor.Max); peak > value+printedDigits*math.Abs(value) {
			value, unknown, t = peak, a.probes[k].Unknown, float64(sensor.TimeOfMax)
			searched = "by its probe, and for the other unknowns " + r.searchedSteps()
		}
	}
	return fmt.Sprintf("%.6g in unknown %d at %s, %s", value, unknown, a.moment(t), searched)
}

// moment writes a time, with its date if there is one.
func (a *answers) moment(t float64) string {
	if date := label.Date(a.origin, math.Round(t), time.DateTime); date != "" {
		return fmt.Sprintf("%s (t = %.8g)", date, t)
	}
	return fmt.Sprintf("t = %.6g", t)
}

// searchedSteps says where the hottest unknown was looked for.
func (r *solveReport) searchedSteps() string {
	noun, every := r.wording().time, r.answers.hottest.every
	text := "looking at every " + noun
	switch {
	case every > 1 && every >= r.Finished-r.ResumedFrom && r.ResumedFrom == 0:
		text = fmt.Sprintf("looking only at the start and the last %s", noun)
	case every > 1:
		text = fmt.Sprintf("looking only at one %s in %d, and the last", noun, every)
	}
	if r.ResumedFrom > 0 {
		text += ", since the run resumed"
	}
	return text
}

// addSensors adds the table of the sensors or, if they are many, of those with the greatest values.
func (r *solveReport) addSensors(s *factSheet) {
	const mostSensors = 10 // with the other facts, they fill a terminal
	shown := r.Sensors
	if len(shown) > mostSensors {
		byMax := func(a, b sensorReport) int { return cmp.Compare(b.Max, a.Max) }
		shown = slices.SortedStableFunc(slices.Values(shown), byMax)[:mostSensors]
	}
	number := func(value jsonNumber) string { return fmt.Sprintf("%.6g", value) }
	at, when := "at t", number
	if layout := r.answers.tableLayout(); layout != "" {
		at = "at"
		when = func(t jsonNumber) string { return label.LocalDate(r.answers.origin, math.Round(float64(t)), layout) }
	}
	rows := [][]string{{"sensor", "min", at, "max", at, "mean"}}
	for _, y := range shown {
		rows = append(rows, []string{y.Name, number(y.Min), when(y.TimeOfMin), number(y.Max), when(y.TimeOfMax), number(y.Mean)})
	}
	s.addTable(rows)
	if len(shown) < len(r.Sensors) {
		s.addf("", "these %d of %d sensors reach the highest; --json has all", len(shown), len(r.Sensors))
	}
}

// tableLayout returns a layout of dates that is short enough for the table, and tells the run's times apart. It is empty if
// plain times do that better.
func (a *answers) tableLayout() string {
	const minute, day = 60, 86400
	switch span := a.times[len(a.times)-1] - a.times[0]; {
	case a.origin.IsZero() || span < minute:
		return ""
	case span < day:
		return time.TimeOnly
	}
	return "2006-01-02 15:04"
}

// addTable adds rows of a name and some figures. Names that would not fit lose their middle.
func (s *factSheet) addTable(rows [][]string) {
	const gap, shortestName = 2, factIndent - 2
	widths, room := make([]int, len(rows[0])), sheetWidth
	for col := range widths {
		for _, row := range rows {
			widths[col] = max(widths[col], utf8.RuneCountInString(row[col]))
		}
		if col > 0 {
			room -= gap + widths[col]
		}
	}
	widths[0] = max(min(widths[0], room), shortestName)
	for _, row := range rows {
		line := fmt.Sprintf("%-*s", widths[0], shortened(row[0], widths[0]))
		for col := 1; col < len(row); col++ {
			line += fmt.Sprintf("%*s", gap+widths[col], row[col])
		}
		_, _ = s.WriteString(line + "\n")
	}
}

func shortened(name string, width int) string {
	letters := []rune(name)
	if len(letters) <= width {
		return name
	}
	head := width / 2
	return string(letters[:head]) + "…" + string(letters[len(letters)-(width-head-1):])
}
