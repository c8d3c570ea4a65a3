package monitor

import (
	"slices"

	"powxy/internal/load"
)

// A loadSample is the state of all upstreams together.
type loadSample struct {
	pressed         bool    // any
	capacity, price float64 // the sum, if each is known, and the highest
}

func sampleOf(loads []load.Report) (s loadSample) {
	for _, l := range loads {
		s = loadSample{s.pressed || l.Pressed, s.capacity + l.Capacity, max(s.price, l.Price)}
	}
	if slices.ContainsFunc(loads, func(l load.Report) bool { return l.Capacity == 0 }) {
		s.capacity = 0
	}
	return s
}

// loadView has the present state of each upstream, and series of their samples.
type loadView struct {
	Upstreams []upstreamLoad `json:"upstreams"` // none if their time is not shared out
	Pressed   []bool         `json:"pressed"`
	Capacity  []float64      `json:"capacity"`
	Price     []float64      `json:"price"`
}

type upstreamLoad struct {
	Upstream string `json:"upstream"`
	Pressed  bool   `json:"pressed"`
	Fixed    bool   `json:"fixed"`
	Since    int64  `json:"since"` // Unix milliseconds
	Waiting  int    `json:"waiting"`
}

func viewLoad(loads []load.Report, readings []reading) loadView {
	view := loadView{Upstreams: []upstreamLoad{}}
	for _, l := range loads {
		view.Upstreams = append(view.Upstreams, upstreamLoad{l.Upstream, l.Pressed, l.Fixed, l.Since.UnixMilli(), l.Waiting})
	}
	for i := range readings[1:] {
		s := readings[i+1].load
		view.Pressed, view.Capacity, view.Price = append(view.Pressed, s.pressed), append(view.Capacity, s.capacity), append(view.Price, s.price)
	}
	return view
}
