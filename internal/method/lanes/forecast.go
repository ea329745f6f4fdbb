package lanes

import (
	"math"

	"github.com/parasine/parasine/internal/equation"
	"github.com/parasine/parasine/internal/kernel"
	"github.com/parasine/parasine/internal/method/window"
	"github.com/parasine/parasine/internal/spatial"
)

// Seconds forecasts a run with amg, by the rates of package spatial. How well the first guess does depends on the load,
// so it takes three iterations in a window, and more in the first.
func Seconds(eq *equation.Equation) float64 {
	const firstWindow, perWindow, gainPerThread, leastRowsPerThread = 1.5, 3e-4, 0.6, 8000
	cache := spatial.NewCache(eq, nil, nil)
	panels := firstWindow + float64(max(eq.Outlook.Runs, 1))*math.Ceil(float64(eq.Steps())/float64(window.LayoutOf(eq).PerPanel()))
	work := cache.MultigridSeconds(spatial.Work{Setups: 1}) + panels*kernel.Slowness()*cache.Seconds(6.8e-7, 1.2e-8)
	threads := min(eq.MostThreads, 1+eq.MostRows/leastRowsPerThread)
	return panels*perWindow + work/(1+gainPerThread*float64(threads-1))
}
