# The baseline of the gcc type.
CC := gcc
CFLAGS := -Wall
