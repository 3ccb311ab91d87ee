"""From a model to a nominal law u_n and its Lyapunov function V. Nothing here reads a file."""
