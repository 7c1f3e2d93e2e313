# The 5-cycle. Maximum cut 4, by 10 assignments.
5 5
1 2 1
1 5 1
2 3 1
3 4 1
4 5 1
