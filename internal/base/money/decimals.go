package money

// Decimals returns how many digits follow the decimal mark in an amount of the currency: 2 for USD, 0 for JPY.
func Decimals(currency string) int { return decimals(currency) }
