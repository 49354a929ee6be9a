"""Several receivers: a central bank speaks to two firms who watch the state and each other.

Firm i sets a price u_i, and pays (1 - r) (u_i - c_i)^2 + r (u_i - u_j)^2, where c_i is its cost
and u_j is the other firm's price. Both hear the same announcement, so both have the same estimate
chat, and each can work out the other's price. Setting the derivative to zero gives

    u_i = (1 - r) chat_i + r u_j,    and so    u = T chat,    T = (1 - r) inv([[1, -r], [-r, 1]]).

The bank wants the mean price near a target that only it knows, and the two prices near each other.
That cost is quadratic in the state and the estimate, so it is a problem with one receiver.
"""

import itertools

import numpy as np

import copositive as cop

HERDING, DISPERSION = 0.6, 2.0  # r, and the bank's weight on the difference of the prices

# A state is (c_1, c_2, target). The target tends to be high when costs are.
states = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=3)))
prior = np.exp(0.5 * states[:, 2] * (states[:, 0] + 0.4 * states[:, 1]))
T = (1 - HERDING) * np.linalg.inv([[1, -HERDING], [-HERDING, 1]])

# Each row below is a linear function of (state, estimate), and the bank pays their squares.
prices = np.hstack([np.zeros((2, 3)), T, np.zeros((2, 1))])
miss = prices.mean(axis=0) - np.eye(6)[2]
difference = prices[0] - prices[1]
Q = np.outer(miss, miss) + DISPERSION * np.outer(difference, difference)
result = cop.solve(cop.Problem.from_weights(states, prior, Q))
print(result)

# Play the game. The firms learn what each announcement means from the draws, and find their
# prices by answering each other, so neither T nor Q is used.
rows = np.random.default_rng(0).choice(len(states), 400_000, p=prior / prior.sum())
signals = result.scheme.sample(rows, seed=1)
sums = np.column_stack([np.bincount(signals, costs) for costs in states[rows, :2].T])
believed = sums / np.maximum(np.bincount(signals), 1)[:, None]
answers = np.zeros_like(believed)
for _ in range(100):
    answers = (1 - HERDING) * believed + HERDING * answers[:, ::-1]
first, second = answers[signals].T
paid = ((first + second) / 2 - states[rows, 2]) ** 2 + DISPERSION * (first - second) ** 2
simulated, error = paid.mean(), paid.std() / np.sqrt(len(paid))
print(f"\nThe bank pays {simulated:.4f} in the simulation, with a standard error of {error:.4f}.")
print(f"The proved cost is {result.sender_cost.upper:.4f}.")
