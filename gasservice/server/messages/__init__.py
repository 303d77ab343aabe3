"""Reading requests from protobuf and writing results to it, with one module for each subject."""
