include $(ROOT)/build_types/gcc_native.mk
CFLAGS += -O3
