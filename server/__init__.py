"""The Firstfix server. Internal: anything here may change in any release.

The public interface is the commands, the routes, the config keys, and `geodesy` and `alp`.
"""
