//go:build !race

package proof

const casesPerFamily = 400
