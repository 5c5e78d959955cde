"""A case file for the benchmarks that run commands: a cube of water over rock, with a `side` and its `half`."""

CASE = """
domain = {{ min = [0, 0, 0], max = [{side}, {side}, {side}] }}
layers = [{{ material = "water" }}, {{ material = "rock", top = {half} }}]
materials.water = {{ kind = "fluid", vp = 1500, density = 1000 }}
materials.rock = {{ kind = "isotropic", vp = 3000, vs = 1500, density = 2500 }}
time.end = 0.08
mesh.size = 100
solver = {{ degree = 4, integrator = {{ kind = "ader", most_clusters = 1 }} }}
receivers = [{{ name = "R", position = [900, 900, 900] }}]
[[sources]]
kind = "force"
position = [500, 500, 500]
direction = [0, 0, 1]
wavelet = {{ kind = "ricker", frequency = 5 }}
"""
