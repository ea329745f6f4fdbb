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

// readInput reads a schedule of one input. The picks stand between bars.
func readInput(file, picks string, interval float64) (*Table, error) {
	lines, err := text.NewLines(strings.NewReader(file))
	if err != nil {
		return nil, err
	}
	want := Options{Columns: 2, Dates: true, Selection: Selection{CanPick: true, Interval: interval, End: 7200}}
	if picks != "" {
		want.Picks = strings.Split(picks, "|")
		want.Columns = 1 + len(want.Picks)
	}
	return ReadWith(lines, want)
}

const (
	epw = `LOCATION,Northfield,-,XYZ,made up,000000,50.10,8.70,1.0,110.0
DESIGN CONDITIONS,1,Handbook,,Heating,1,-9.5,-7.1,-13.0,1.2,-8.0,3.5
GROUND TEMPERATURES,1,.5,,,,3.1,2.2,3.0,4.9,9.8,13.7,16.4,17.3,16.2,13.3,9.3,5.7
COMMENTS 1,"A typical year; made up"
DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31
1999,1,31,23,60,C9C9*0?9?9,-1.5,-4.0,85,99500,0,999999099
1999,1,31,24,60,?9?9?9?9E0,2.0,-4.1,84,99400,0,999999999
1987,2,1,1,60,A7A7*0E8*0,3.25,-4.2,83,99300,0,999999999
`
	tmy3 = `700000,"NORTHFIELD AP",XY,-6.0,44.000,-93.000,280
Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,GHI uncert (%),Dry-bulb (C),Dry-bulb source,Dry-bulb uncert (code)
01/31/1999,23:00,0,1,0,-1.5,A,7
01/31/1999,24:00,0,1,0,2.0,A,7
02/01/1987,01:00,0,1,0,3.25,E,8
`
	pvgis = "Latitude (decimal degrees):\t50.100\r\nElevation (m):\t110\r\nmonth,year\r\n1,2011\r\n2,2008\r\n3,2015\r\n4,2009\r\n" +
		"time(UTC),T2m,RH,G(h),Gb(n)\r\n20110101:0000,-1.5,91.2,0.0,-0.0\r\n20110101:0100,2.0,90.1,0.0,-0.0\r\n20110101:0200,3.25,89.0,0.0,-0.0\r\n" +
		"\r\nT2m: 2-m air temperature (degree Celsius)\r\nRH: relative humidity (%)\r\n\r\nPVGIS (c) European Union, 2001-2024\r\n"
	pvwatts = `"PVWatts: Hourly PV Performance Data"
"Requested Location:","northfield"
"Lat (deg N):","44.45"
"DC System Size (kW):","4"
"Array Tilt (deg):","20"
"",""
"Month","Day","Hour","Beam Irradiance (W/m^2)","Ambient Temperature (C)","AC System Output (W)"
"1","1","0","0","-1.5","0"
"1","1","1","0","2","0"
"1","1","2","0","3.25","0"
"Totals"," "," ","0","3.75","0"
`
	hobo = "\ufeff" + `"Plot Title: 10000001"
"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 10000001, SEN S/N: 10000001)","Coupler Detached (LGR S/N: 10000001)","Stopped (LGR S/N: 10000001)"
1,11/13/23 11:00:00 PM,-1.500,Logged,
2,11/14/23 12:00:00 AM,2.000,,
3,11/14/23 12:10:31 AM,,Logged,
4,11/14/23 01:00:00 AM,3.250,,
5,11/14/23 01:12:09 AM,,,Logged
`
)

// Each of these has the values -1.5, 2 and 3.25, an hour apart.
var products = []struct {
	file, picks string
	interval    float64
	name        string
}{
	{epw, "7", 3600, ""},
	{tmy3, "dry-bulb", 3600, "Dry-bulb (C)"},
	{tmy3, "6", 3600, "Dry-bulb (C)"},
	{pvgis, "T2m", 0, "T2m"},
	{pvwatts, "Ambient Temperature", 3600, "Ambient Temperature (C)"},
	{hobo, "", 0, "Temp, °C (LGR S/N: 10000001, SEN S/N: 10000001)"},
	{hobo, "Temp", 3600, "Temp, °C (LGR S/N: 10000001, SEN S/N: 10000001)"},
	{",time,T\n0,2024-01-01 00:00:00,-1.5\n1,2024-01-01 01:00:00,2\n2,2024-01-01 02:00:00,3.25\n", "3", 0, "T"},
	{"time,T\n2024-01-01 02:00,3.25\n2024-01-01 01:00,2\n2024-01-01 00:00,-1.5\n", "", 0, "T"},
	{"time,T\n1700000000,-1.5\n1700003600,2\n1700007200,3.25\n", "", 0, "T"},
	{",time,T\n0,1700007200000,3.25\n1,1700003600000,2\n2,1700000000000,-1.5\n", "", 0, "T"},
	{"id,time,a,T\n1,0,5,-1.5\n2,3600,5,2\n3,7200,5,3.25\n", "T", 0, "T"},
	{"# t a T\n0 5 -1.5\n3600 5 2\n7200 5 3.25\n", "T", 0, "T"},
	{"t,a,T\n0,,-1.5\n3600,NaN,2\n7200,5,3.25\n", "T", 0, "T"},
	{"t state T\n0 on -1,5\n3600 off 2\n7200 on 3,25\n", "", 0, "T"},
	{"date time a T\n2024-01-01 00:00:00 -1000 -1.5\n2024-01-01 01:00:00 -1000 2\n2024-01-01 02:00:00 -1000 3.25\n", "4", 0, "T"},
	{"Zeit;T\n1. Mär 24, 0 Uhr;-1,5\n1. Mär 24, 1 Uhr;2\n1. Mär 24, 2 Uhr;3,25\nSumme;3,75\n", "", 3600, "T"},
	{"when,T\n1 mars 2024 00h,-1.5\n1 mars 2024 01h,2\n1 mars 2024 02h,3.25\n", "", 3600, "T"},
	{"hour,T\n1,-1.5\n2,2\n3,3.25\n", "", 3600, "T"},
	{"T\n-1.5\n2\n3.25\n", "", 3600, "T"},
}

func TestWeatherAndLoggerFilesLoadAsTheyAre(t *testing.T) {
	for _, c := range products {
		got, err := readInput(c.file, c.picks, c.interval)
		if !assert.NoError(t, err, c.file) {
			continue
		}
		assert.Equal(t, []float64{0, -1.5, 3600, 2, 7200, 3.25}, got.Values, c.file)
		assert.Empty(t, got.Warning, c.file)
		if c.name == "" {
			assert.Nil(t, got.Header, c.file)
		} else if assert.Len(t, got.Header, 2, c.file) {
			assert.Equal(t, c.name, got.Header[1], c.file)
		}
	}
}

func TestTheOnlyOrderThatSpacesTheRowsEvenlyIsTaken(t *testing.T) {
	for file, last := range map[string]string{
		"11/03/23 22:00,1\n11/03/23 23:00,1\n11/04/23 00:00,1\n11/04/23 01:00,1\n": "4 November 2023",
		"11/03/23 22:00,1\n11/03/23 23:00,1\n12/03/23 00:00,1\n12/03/23 01:00,1\n": "12 March 2023",
		"01/01 22:00,1\n01/01 23:00,1\n01/01 24:00,1\n01/02 01:00,1\n":             "2 January,",
	} {
		got, err := readInput(file, "", 0)
		require.NoError(t, err, file)
		assert.Equal(t, []float64{0, 1, 3600, 1, 7200, 1, 10800, 1}, got.Values, file)
		assert.Contains(t, got.Note, last)
	}
}

func TestRefusalsOfSchedulesNameTheCause(t *testing.T) {
	for _, c := range []struct {
		file, picks string
		interval    float64
		message     string
	}{
		{epw, "", 3600, `line 6: .*--columns.* 7 \(-1.5, …\)`},
		{tmy3, "", 0, `pick 1 with --columns.*3 "GHI \(W/m\^2\)", .*6 "Dry-bulb \(C\)"`},
		{tmy3, "6", 0, `line 5: .*typical year.*--interval`},
		{tmy3, "wind", 0, `no column "wind".*6 "Dry-bulb`},
		{tmy3, "7", 0, `column 7 "Dry-bulb source" holds no values`},
		{"t,T in,T out\n0,1,2\n1,1,2\n", "T i", 0, `no column`},
		{"s,T in,T out\n0,1,2\n1,1,2\n", "T", 0, `any of the columns 2 "T in", 3 "T out"`},
		{"t,a\n0,1\n1,2\n", "1", 0, `column 1 "t" is the time`},
		{"when,a,b\n1 mars,1,2\n2 mars,3,4\n", "", 0, `line 2: "1 mars" is not a number, nor a date.*--interval`},
		{"t,a,b\n0,1,2\n1,1,5,2\n", "b", 0, `line 3: cell 4 holds a number`},
		{"t,a,b\n0,1,2\n1,2\n2,1,2\n", "a", 0, `line 3: the row ends`},
		{"t,a\n0,1\n1,2\nt,a\n2,3\n", "", 0, `line 4: "t,a" stands among the rows`},
		{"t,a,s\n0,1x,on\n1,2,on\n2,3,on\n", "", 0, `line 2: `},
		{"t,a,s\nO,1,on\n1,2,on\n2,3,on\n", "", 0, `line 2: `},
		{"t,a,s\n0,1,on\n1,,on\n2,3,on\n", "", 0, `line 3: cell 2 is empty`},
		{"t,s,a\n0,\"two\nlines\",1\n1,on,2\n2,on,3\n", "", 0, `line [23]: `},
		{",t,s,a,b\n0,2024-01-01,\"two\nlines\",1,1\n1,2024-01-02,on,2,1\n2,2024-01-03,on,3,1\n", "4", 0, `line 2: .*looks like a row`},
		{"t,a,s\n2024-01-01,1,on\nt,a,s\n2024-01-02,2,on\n2024-01-03,3,on\n", "", 0, `line 2: .*looks like a row`},
		{pvwatts, "", 0, `--columns.*--interval`},
		{"t,a\n0,1\n1,NaN\n", "", 0, `line 3: "NaN" in column 2 "a" marks a missing value`},
		{"t,a,b\n0,20 W,1\n1,30 W,2\n", "", 0, `--columns`},
		{"t,a\n2024-02-28,1\n2024-02-29,2\n1 Mär 2024,3\n", "", 0, `line 4: .*--interval`},
		{"a,b\n5,1\n3,2\n4,2\n", "", 60, `pick 1 with --columns`},
		{"t\n0\n1\n2\n", "", 60, `must have 1 column\(s\) of values, but has 0`},
	} {
		_, err := readInput(c.file, c.picks, c.interval)
		if assert.ErrorIs(t, err, fault.ErrInvalid, c.file) {
			assert.Regexp(t, c.message, err.Error())
			assert.NotContains(t, err.Error(), "sort")
		}
	}
}

func TestWhatMayBeLostIsWarnedOf(t *testing.T) {
	const withGap = "t,a\n2024-01-01,1\n2024-01-02,1\n2024-01-03,1\n2024-01-06,1\n2024-01-07,1\n"
	for _, c := range []struct {
		file     string
		interval float64
		warning  string
	}{
		{withGap, 0, "line 5: the rows are 86400 s apart, but this one follows a gap of 259200 s"},
		{withGap, 86400, "line 5: the table's own times are not evenly spaced"},
		{"t,a\n2024-01-07,1\n2024-01-06,1\n2024-01-03,1\n2024-01-02,1\n2024-01-01,1\n", 0, "line 3: .* gap"},
		{"t,a\n2024-01-03,1\n2024-01-02,1\n2024-01-01,1\n", 86400, "line 2: the newest row comes first"},
		{"t,a\n0,1\n1,1\n2,1\n9,1\n", 1, "line 5: the table's own times"},
		{"a\n5\n1\n\n4\n", 1, "line 4: .*missing value"},
		{"a,b,date\n0,1,2024-01-01\n1,2,2024-01-02\n", 0, `line 2: column 1 "a" is taken as the time`},
		{"t,a\n0,1\n1,2\nend,3\n", 0, "line 4: .*skipped as a total"},
		{"t,a\n0,1\n1,2\n,3\n", 0, "line 4: .*skipped as a total"},
	} {
		got, err := readInput(c.file, "", c.interval)
		if assert.NoError(t, err, c.file) {
			assert.Regexp(t, c.warning, got.Warning)
		}
	}
}

func TestTotalsMayFollowBeyondTheSample(t *testing.T) {
	got, err := readInput("a,b\n"+strings.Repeat("5,1\n3,2\n", sampleLines)+"Total,3000\n", "b", 1)
	require.NoError(t, err)
	assert.Equal(t, 2*sampleLines, got.Rows)
	assert.Contains(t, got.Note, `lines 2 to 2001, in column 2 "b"`)
}

func FuzzSelection(f *testing.F) {
	for _, c := range products {
		f.Add(c.file, c.picks, c.interval != 0)
	}
	f.Fuzz(func(t *testing.T, file, picks string, hasInterval bool) {
		interval := 0.0
		if hasInterval {
			interval = 1
		}
		got, err := readInput(file, picks, interval)
		if err != nil {
			require.ErrorIs(t, err, fault.ErrInvalid)
			return
		}
		require.Equal(t, 2+strings.Count(picks, "|"), got.Cols)
		require.Len(t, got.Values, got.Rows*got.Cols)
		require.True(t, got.Header == nil || len(got.Header) == got.Cols)
		require.False(t, slices.ContainsFunc(got.Values, func(v float64) bool { return v-v != 0 }))
	})
}
