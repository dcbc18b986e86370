"""A plant as the C++ library runs it, and the logs that describe one."""
