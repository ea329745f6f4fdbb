package table

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/parasine/parasine/internal/machine/fault"
	"github.com/parasine/parasine/internal/matrix/format/text"
)

func readDated(file string) (*Table, error) {
	lines, err := text.NewLines(strings.NewReader(file))
	if err != nil {
		return nil, err
	}
	return ReadWith(lines, Options{Columns: 2, Dates: true})
}

// Each of these has the values 1 and 2, and that many seconds between them.
var datedTables = map[string]float64{
	"t,p\n2024-02-28T23:00:00,1\n2024-03-01T00:00:00.25,2\n":                 90000.25,
	"2024-10-27T02:30+02:00,1\n2024-10-27T02:10+01:00,2\n":                   2400,
	"t,p\n2024-04-06 23:00 -03,1\n2024-04-06 23:00 -04,2\n":                  3600,
	"2024-01-01 00:00:00Z 1\n2024-01-01 00:00:00 -0330 2\n":                  12600,
	",p\n2024-01-01,1\n2024-01-03,2\n":                                       172800,
	"15.01.2024\nZeit;P\n01.02.2024 10:00;1,0\n02.02.2024 10:00:01,5;2\n":    86401.5,
	"date,time,p,\n2024/01/31,23:00,1,\n2024/02/01,1:00,2,\n":                7200,
	"\"2024-01-31\",\"23:00\",\"1\"\n\"2024-02-01\",\"1:00\",\"2\"\n":        7200,
	"1/12/2024,1\n1/13/2024,2\n":                                             86400,
	"12/1/2024,1\n13/1/2024,2\n":                                             86400,
	"1/2/2024 12:30 AM,1\n1/2/2024 12:30 PM,2\n":                             43200,
	"12/31/99 23:00\t1\n1/1/00 0:00\t2\n":                                    3600,
	"31-Dec-23,1\n1-Jan-24,2\n":                                              86400,
	"\"Jan 31, 2024, 1:00 p.m.\",1\n\"February 1, 2024 13:00\",2\n":          86400,
	"Mon, 15 Jan 2024 10:00:00 GMT;1\nTue, 16 Jan 2024 10:00:00 GMT;2\n":     86400,
	"23:30:00,1\n00:15:00,2\n":                                               2700,
	"0:00:00,1\n100:00:01,2\n":                                               360001,
	"0 days 23:00:00,1\n1 days 01:00:00,2\n":                                 7200,
	"t [h:mm],p\n1:00,1\n1:30,2\n":                                           1800,
	"t,p\nmm:ss,W\n1:00,1\n61:30,2\n":                                        3630,
	"00:01.5,1\n01:00.0,2\n":                                                 58.5,
	",time,p\n0,2024-01-01 00:00:00,1\n1,2024-01-01 01:00:00,2\n":            3600,
	",time,p\n7,10:00:00,1\n19,11:00:00,2\n":                                 3600,
	"\"\",\"time\",\"p\"\n\"1\",\"2024-01-01\",1\n\"2\",\"2024-01-02\",2\n":  86400,
	"n,day,time,p\n1,2024-01-01,23:00,1\n2,2024-01-02,01:00,2\n":             7200,
	"STATION,DATE,p\n\"OSLO, NO\",2024-01-01,1\n\"OSLO, NO\",2024-01-02,2\n": 86400,
	"t,state,note,p\n2024-01-01,ok,,1\n2024-01-02,off,,2\n":                  86400,
	"t;p;state\n2024-01-01;1,0;ok\n2024-01-02;2,0;ok\nTotal;3,0\n":           86400,
	"20200101:2310,1\n20200102:0010,2\n":                                     3600,
	"20200101T231000Z,1\n20200102T001005Z,2\n":                               3605,
	"20200101 23:10,1\n20200102 00:10,2\n":                                   3600,
	" 01/31  24:00:00,1\n 02/01  01:00:00,2\n":                               3600,
	" 12/31  23:00:00,1\n 01/01  01:00:00,2\n":                               7200,
	" 02/28  23:00:00,1\n 03/01  01:00:00,2\n":                               7200,
	" 02/29  23:00:00,1\n 03/01  01:00:00,2\n":                               7200,
	"2024-01-01 10:00 CET,1\n2024-01-01 11:00 CET,2\n":                       3600,
	"2024-01-01 10:00:00 +0100 CET 1\n2024-01-01 12:00:00 +0200 CEST 2\n":    3600,
	"Date (MM/DD/YYYY),p\n1/2/2024,1\n1/3/2024,2\n":                          86400,
	"dd/mm/yy,p\n01/02/24,1\n01/03/24,2\n":                                   29 * 86400,
	"YY/MM/DD,p\n01/02/03,1\n01/02/04,2\n":                                   86400,
	"11:00 PM,1\n1:00 AM,2\n":                                                7200,
}

func TestDatesBecomeSecondsSinceTheFirstRow(t *testing.T) {
	for file, seconds := range datedTables {
		got, err := readDated(file)
		if assert.NoError(t, err, file) {
			assert.Equal(t, []float64{0, 1, seconds, 2}, got.Values, file)
			assert.Contains(t, got.Note, "seconds since the first row", file)
			assert.Empty(t, got.Warning, file)
		}
		_, err = read(file, 2)
		assert.ErrorIs(t, err, fault.ErrInvalid, "dates were not asked for: %s", file)
	}
}

func TestDatesAreNeverGuessed(t *testing.T) {
	for file, message := range map[string]string{
		"t,p\n1/2/2024,1\n1/3/2024,2\n":                                "line 3: the dates are ambiguous: this one may be 1 March 2024 or 3 January 2024",
		"15.01.24;1\n16.01.24;2\n":                                     "line 2: the dates are ambiguous",
		"13/1/2024,1\n1/14/2024,2\n":                                   "write them all alike",
		"2023-02-28,1\n2023-02-29,2\n":                                 "line 2: there is no such date",
		"10:00:00,1\n10:60:00,2\n":                                     "line 2: there is no such date",
		"1:00 PM,1\n13:00 PM,2\n":                                      "line 2: there is no such date",
		"t,p\n10:00,1\n10:30,2\n":                                      "put h:mm or mm:ss in the header",
		"hh:mm:ss,p\n10:00,1\n10:30,2\n":                               "put h:mm or mm:ss in the header",
		"10:00:00,1\n09:00:00,2\n":                                     "add dates if this is the next day",
		"25:00:00,1\n02:00:00,2\n":                                     "sort the rows",
		"2024-10-27 02:45,1\n2024-10-27 02:00,2\n":                     "summer time",
		"2024-01-01 10:00Z,1\n2024-01-01 11:00,2\n":                    "has a time zone",
		"2024-01-01 10:00,1\n11:00:00,2\n":                             "write them all alike",
		"10:00:00,1\n11:00:00,2\n0,3\n":                                "line 3: the row does not begin with a date",
		"t,p\n10:00:00,\n11:00:00,2\n12:00:00,3\n":                     "line 2",
		"t,p\n10:00:00,1x\n11:00:00,2\n12:00:00,3\n":                   "line 2",
		"t,p\n1O:00:00,1\n11:00:00,2\n12:00:00,3\n":                    "line 2",
		"t,p\n2024-01-01,\n2024-01-02,\n":                              `the column "p" is empty`,
		"1,2024-01-01\n2,2024-01-02\n":                                 `"2024-01-01" is not a number`,
		"2024-03-31 01:00 CET,1\n2024-03-31 03:00 CEST,2":              "do not name the same time zone",
		"rain mm/d,p\n1/2/2024,1\n1/3/2024,2\n":                        "ambiguous",
		"1/1/2024,1\n1/2/2024,2\n1/3/2024,3\n1/4/2024,4\n1/5/2024,5\n": "ambiguous", // days, or months
	} {
		_, err := readDated(file)
		assert.ErrorIs(t, err, fault.ErrInvalid, file)
		assert.ErrorContains(t, err, message, file)
	}
}

func TestAChangeOfTheClockIsWarnedOf(t *testing.T) {
	for file, warning := range map[string]string{
		"2024-03-31 01:30,1\n2024-03-31 01:45,1\n2024-03-31 03:00,1\n": "line 3: the time skips an hour",
		"2024-10-27 01:00,1\n2024-10-27 02:00,1\n2024-10-27 02:00,2\n": "line 3: the time repeats an hour",
	} {
		got, err := readDated(file)
		require.NoError(t, err)
		assert.Contains(t, got.Warning, warning)
	}
}

func TestDatesGoOnBeyondTheSample(t *testing.T) {
	got, err := readDated("day,hour,p\n" + strings.Repeat("1/2/2024,0:00,1\n", 2*sampleLines) + "1/13/2024,0:00,1\n")
	require.NoError(t, err)
	assert.Equal(t, []string{"day hour", "p"}, got.Header)
	assert.Equal(t, []float64{11 * 86400, 1}, got.Values[4*sampleLines:])
}

func FuzzDates(f *testing.F) {
	for file := range datedTables {
		f.Add(file)
	}
	for _, c := range products {
		f.Add(c.file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		got, err := readDated(file)
		if err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
			return
		}
		require.Len(t, got.Values, got.Rows*got.Cols)
		var times []float64
		for row := range slices.Chunk(got.Values, got.Cols) {
			times = append(times, row[0])
		}
		require.True(t, got.Start == nil || times[0] == 0 && slices.IsSorted(times))
	})
}
