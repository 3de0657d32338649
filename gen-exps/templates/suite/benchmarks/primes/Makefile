NAME := primes
SOURCES := primes.c
include ../../build_types/common.mk
