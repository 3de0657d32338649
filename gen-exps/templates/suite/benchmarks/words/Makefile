NAME := words
SOURCES := words.c
include ../../build_types/common.mk
