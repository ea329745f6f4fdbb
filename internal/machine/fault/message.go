package fault

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Unknown is an unknown of the whole problem, counted from 0. A message prints it as it is.
type Unknown int

// Row is an unknown of the whole problem, counted from 0. A message prints it counted from 1, as matrix files do,
// and must go on to say so in the words of [CountingFromOne].
type Row int

// Format prints the row counted from 1, whatever the verb.
func (r Row) Format(out fmt.State, _ rune) { _, _ = io.WriteString(out, strconv.Itoa(int(r)+1)) }

// Remedy is a setting or an action for which a front end may have other words. Its value is the Go library's wording.
type Remedy string

// The remedies.
const (
	Fixed                  Remedy = "Problem.Fixed"
	FindFixed              Remedy = "Problem.FindFixed"
	SetGeneral             Remedy = "set Problem.General"
	GiveBothTriangles      Remedy = "give both triangles"
	CheckJacobianOrShorten Remedy = "check the Jacobian, or take shorter steps"
	ChooseAuto             Remedy = "auto can"
	CountingFromOne        Remedy = "counting from 1"
	Materials              Remedy = "Problem.Materials"
	Nonlinear              Remedy = "Problem.Nonlinear"
	Events                 Remedy = "Problem.Events"
	StopTime               Remedy = "Result.Stop"
	Accuracy               Remedy = "Settings.Accuracy"
	SpaceRanks             Remedy = "Settings.SpaceRanks"
	TakeStepTimes          Remedy = "solve once, and take Result.StepTimes as the times, with the scheme radau"
)

// Message is a text for people that keeps its unknowns and remedies as values, so that a [Wording] can name them.
// It never changes, and the zero value is empty.
type Message struct{ pieces []piece }

// piece is a stretch of a message: plain text, a remedy, or the number of an unknown.
type piece struct {
	kind    pieceKind
	text    string
	unknown int
}

type pieceKind uint8

const (
	textPiece pieceKind = iota
	remedyPiece
	unknownPiece
	rowPiece
)

// Text returns a message that names no unknown and no remedy.
func Text(text string) Message { return Message{[]piece{{text: text}}} }

// Messagef formats a message. It keeps each argument that is an [Unknown], a [Row] or a [Remedy] as a value, and also
// the values within an argument that is a message or an error:
//
//	fault.Messagef("no progress at t = %g, in unknown %d, counting from 0; list it with %s", t, fault.Unknown(i), fault.Fixed)
func Messagef(format string, args ...any) Message {
	var printed []Message
	withGaps := slices.Clone(args)
	for k, arg := range args {
		if value, isValue := valueOf(arg); isValue {
			withGaps[k] = gap{value, &printed}
		}
	}
	texts := strings.Split(fmt.Errorf(format, withGaps...).Error(), gapMark)
	if len(texts) != len(printed)+1 { // an argument holds the mark itself
		return Text(fmt.Errorf(format, args...).Error())
	}
	message := Text(texts[0])
	for k, value := range printed {
		message.pieces = append(message.pieces, value.pieces...)
		message.pieces = append(message.pieces, piece{text: texts[k+1]})
	}
	return message
}

// valueOf returns an argument of Messagef as a message, unless plain text will do for it.
func valueOf(arg any) (_ Message, isValue bool) {
	switch arg := arg.(type) {
	case Unknown:
		return Message{[]piece{{kind: unknownPiece, unknown: int(arg)}}}, true
	case Row:
		return Message{[]piece{{kind: rowPiece, unknown: int(arg)}}}, true
	case Remedy:
		return Message{[]piece{{kind: remedyPiece, text: string(arg)}}}, true
	case Message:
		return arg, true
	case error:
		if holdsMessage(arg) {
			return MessageOf(arg), true
		}
	}
	return Message{}, false
}

// gap stands in for a value while fmt formats the text around it. It prints gapMark, and notes whose turn it was.
type gap struct {
	value   Message
	printed *[]Message
}

// gapMark is a noncharacter, which Unicode sets aside for such uses.
const gapMark = "\uFDD0"

func (g gap) Format(out fmt.State, _ rune) {
	*g.printed = append(*g.printed, g.value)
	_, _ = io.WriteString(out, gapMark)
}

// Error lets a gap stand for the argument of %w.
func (gap) Error() string { return gapMark }

// String returns the message in the Go library's wording.
func (m Message) String() string { return Wording{}.Say(m) }

// diagnostic is an error with a message. It matches all that its cause matches.
type diagnostic struct {
	message Message
	cause   error
}

func (d *diagnostic) Error() string { return d.message.String() }
func (d *diagnostic) Unwrap() error { return d.cause }

// Errorf is fmt.Errorf, but keeps values as [Messagef] does.
func Errorf(format string, args ...any) error {
	return &diagnostic{Messagef(format, args...), fmt.Errorf(format, args...)}
}

func holdsMessage(err error) bool {
	var inner *diagnostic
	return errors.As(err, &inner)
}

// MessageOf returns what an error says, with the values of all the errors that it wraps.
func MessageOf(err error) Message {
	var wrapped []error
	switch err := err.(type) { //nolint:errorlint // this walks the tree itself
	case *diagnostic:
		return err.message
	case interface{ Unwrap() error }:
		wrapped = []error{err.Unwrap()}
	case interface{ Unwrap() []error }:
		wrapped = err.Unwrap()
	}
	// fmt.Errorf and errors.Join quote each wrapped error whole, and keep no record of where.
	var message Message
	rest := err.Error()
	for _, inner := range wrapped {
		if !holdsMessage(inner) {
			continue
		}
		before, after, isQuoted := strings.Cut(rest, inner.Error())
		if isQuoted {
			message.pieces = slices.Concat(message.pieces, Text(before).pieces, MessageOf(inner).pieces)
			rest = after
		}
	}
	return Message{append(message.pieces, piece{text: rest})}
}
