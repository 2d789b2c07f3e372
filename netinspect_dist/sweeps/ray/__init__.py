"""Workers as Ray actors. The only folder that knows Ray.

`session` starts or joins a Ray, in which `ray_cluster` keeps the workers. Nothing is imported here,
because the session decides the environment in which Ray is imported.
"""
