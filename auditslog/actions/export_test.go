package actions

var Later = later
