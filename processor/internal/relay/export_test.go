package relay

var Trim = trim
