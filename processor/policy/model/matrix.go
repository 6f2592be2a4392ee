package model

import (
	"math"
	"slices"
)

// matrix is the lower half of a square matrix.
type matrix [][]float64

func newMatrix(n int) matrix {
	m := make(matrix, n)
	for i := range m {
		m[i] = make([]float64, i+1)
	}
	return m
}

// cholesky factors a symmetric, positive definite matrix in place.
func (m matrix) cholesky() matrix {
	for i := range m {
		for j := range i + 1 {
			rest := m[i][j]
			for k := range j {
				rest -= m[i][k] * m[j][k]
			}
			if i == j {
				m[i][i] = math.Sqrt(max(rest, 1e-9))
			} else {
				m[i][j] = rest / m[j][j]
			}
		}
	}
	return m
}

// solve returns x such that Ax = b, where m is the Cholesky factor of A.
func (m matrix) solve(b []float64) []float64 {
	x := slices.Clone(b)
	for i := range x {
		for k := range i {
			x[i] -= m[i][k] * x[k]
		}
		x[i] /= m[i][i]
	}
	for i := len(x) - 1; i >= 0; i-- {
		for k := i + 1; k < len(x); k++ {
			x[i] -= m[k][i] * x[k]
		}
		x[i] /= m[i][i]
	}
	return x
}
