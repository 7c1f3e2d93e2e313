* A quadratic cost on a quartic curve.
* Minimum -16.7389 at (0.7175, 1.4698).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex4_1_8.

Positive Variables x1, x2;
Variable objvar;

Equations cost, curve;

cost.. objvar =E= sqr(x2) - 7*x2 - 12*x1;
curve.. 2 - 2*power(x1, 4) =E= x2;

x1.up = 2; x2.up = 3;

Model ex4_1_8 /all/;
Solve ex4_1_8 using NLP minimizing objvar;
