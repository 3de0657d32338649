# Builds $(NAME) from $(SOURCES), as the build type says.
ROOT := $(dir $(lastword $(MAKEFILE_LIST)))..
TYPE_FILE := $(ROOT)/build_types/$(BUILD_TYPE).mk
include $(TYPE_FILE)

$(ROOT)/build/$(BUILD_TYPE)/$(NAME): $(SOURCES) ../threads.h $(MAKEFILE_LIST)
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -pthread -o $@ $(SOURCES)
