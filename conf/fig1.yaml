defaults: [kind: bounds, launcher: local, _self_]

name: fig1
title: Lemma 1's lower bounds on the eigenvalues of J, and their exact value
r: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
m: 4000
trials: 10
